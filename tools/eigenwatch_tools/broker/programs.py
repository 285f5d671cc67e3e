"""Finds Java and Maven, and says what to install when they are missing."""

import re
import shutil
import subprocess

from eigenwatch.errors import RunError

_OLDEST_JAVA = 17
_HOW_TO_INSTALL = (
    f"Install Java {_OLDEST_JAVA} or later and Maven: `apt install default-jre-headless maven` on Debian "
    "or Ubuntu, `brew install openjdk maven` on macOS."
)


def missing_programs() -> list[str]:
    """Those of `java` and `mvn` that are not on the PATH."""
    return [name for name in ("java", "mvn") if shutil.which(name) is None]


def find_maven() -> str:
    return _find("mvn")


def find_java() -> str:
    """The path of a `java` that can run Kafka."""
    java = _find("java")
    answer = subprocess.run([java, "-version"], capture_output=True, text=True, errors="replace", check=False)
    # Java 8 and older call themselves 1.8 and so on.
    version = re.search(r'version "(?:1\.)?(\d+)', answer.stderr + answer.stdout)
    if version is None:
        raise RunError(f"{java} does not work: `java -version` names no version. {_HOW_TO_INSTALL}")
    if int(version[1]) < _OLDEST_JAVA:
        raise RunError(f"{java} is Java {version[1]}, which is too old for Kafka. {_HOW_TO_INSTALL}")
    return java


def _find(name: str) -> str:
    path = shutil.which(name)
    if path is None:
        missing = " and ".join(missing_programs())
        raise RunError(f"a local Kafka broker needs {missing} on the PATH. {_HOW_TO_INSTALL}")
    return path
