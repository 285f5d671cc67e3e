FROM python:3.11-slim-bookworm AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /src

# Dependencies first, so that a change of code leaves their layer cached.
COPY requirements.lock ./
RUN python -m venv --without-pip /opt/eigenwatch \
    && pip --python /opt/eigenwatch/bin/python install --requirement requirements.lock

COPY pyproject.toml README.md LICENSE ./
COPY agents agents
COPY tools tools
# The check stops the build if the lock has fallen behind pyproject.toml.
RUN pip --python /opt/eigenwatch/bin/python install --no-deps . \
    && pip --python /opt/eigenwatch/bin/python check \
    && /opt/eigenwatch/bin/eigenwatch generate --out /opt/eigenwatch/demo.pcap.gz


FROM python:3.11-slim-bookworm
# The base image has no bytecode, and with a read-only root every process would compile the standard library anew.
RUN python -m compileall -q -x '/(site-packages|tests?)/' "$(python -c 'import sysconfig; print(sysconfig.get_path("stdlib"))')"
COPY --from=build /opt/eigenwatch /opt/eigenwatch
COPY deploy/eigenwatch-source /usr/local/bin/
# A new volume takes its owner from the folder that it covers.
RUN useradd --uid 10001 --no-create-home --home-dir /tmp eigenwatch \
    && install --directory --owner 10001 /cluster /state
# A user other than root loses the container's NET_RAW at its first exec, unless the program has it as a file capability.
# This copy of setpriv has, and passes it on to `collect`. The bytes are what `setcap cap_net_raw=ep` writes.
RUN cp /usr/bin/setpriv /usr/local/bin/setpriv-net-raw \
    && python -c 'import os, struct; os.setxattr("/usr/local/bin/setpriv-net-raw", "security.capability", struct.pack("<5I", 0x2000001, 1 << 13, 0, 0, 0))'
ENV PATH=/opt/eigenwatch/bin:$PATH PYTHONUNBUFFERED=1
USER 10001
WORKDIR /tmp
ENTRYPOINT ["eigenwatch"]
CMD ["--help"]
