# A tag such as v0.1.0 gives a draft release that holds the wheel, and the image for amd64 and arm64.
name: release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

defaults:
  run:
    shell: bash # with pipefail

jobs:
  wheel:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v4
        with: {persist-credentials: false}
      - uses: actions/setup-python@v5
        with: {python-version: "3.11"}
      - run: pip install --constraint requirements-test.lock build && python -m build
      - name: The tag names this version
        run: ls "dist/eigenwatch-${GITHUB_REF_NAME#v}-py3-none-any.whl"
      - uses: actions/upload-artifact@v4
        with: {name: wheel, path: dist/*}

  image:
    needs: wheel
    strategy:
      matrix:
        include:
          - {arch: amd64, runner: ubuntu-24.04}
          - {arch: arm64, runner: ubuntu-24.04-arm}
    runs-on: ${{ matrix.runner }}
    env:
      ARCH: ${{ matrix.arch }}
    steps:
      - uses: actions/checkout@v4
        with: {persist-credentials: false}
      - name: Build it, and see that it finds the demo's flood
        run: |
          version=${GITHUB_REF_NAME#v}
          docker build --platform "linux/$ARCH" --tag "eigenwatch:$version" .
          docker run --rm "eigenwatch:$version" run /opt/eigenwatch/demo.pcap.gz --out /tmp/out | grep FIRING
          docker save "eigenwatch:$version" | gzip > "eigenwatch-$version-image-$ARCH.tar.gz"
      - uses: actions/upload-artifact@v4
        with: {name: "image-${{ matrix.arch }}", path: "eigenwatch-*-image-*.tar.gz"}

  release:
    needs: [wheel, image]
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with: {path: files, merge-multiple: true}
      - run: gh release create "$GITHUB_REF_NAME" files/* --repo "$GITHUB_REPOSITORY" --draft --verify-tag --generate-notes
        env:
          GH_TOKEN: ${{ github.token }}
