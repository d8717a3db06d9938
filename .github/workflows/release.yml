# Builds the binaries of a tagged version with V8, tests them, and attaches them to a draft release.
name: release

on:
  push:
    tags: ["v*"]

permissions:
  contents: read

jobs:
  build:
    strategy:
      matrix:
        include:
          - { runner: ubuntu-22.04, platform: linux-x64 }
          - { runner: ubuntu-22.04-arm, platform: linux-arm64 }
          - { runner: macos-15, platform: darwin-arm64 }
    runs-on: ${{ matrix.runner }}
    env:
      DATORIA_ENGINE: v8
      PLATFORM: ${{ matrix.platform }}
    steps:
      - uses: actions/checkout@v4
        with:
          # The proof clones the checkout.
          fetch-depth: 0
      - uses: actions/setup-node@v4
        with:
          node-version: 20
      - run: rustup toolchain install 1.95 --profile minimal && rustup default 1.95
      - run: make package
      - run: make test-v8
      - run: packaging/prove.sh dist/native/datoria
      - name: Name the files by platform
        run: |
          version=$(node -p 'require("./package.json").version')
          test "v$version" = "$GITHUB_REF_NAME"
          mkdir release
          cp LICENSE dist/native/
          tar -czf "release/datoria-$version-$PLATFORM.tar.gz" -C dist/native .
          cp "dist/datoria-$version.tgz" "release/datoria-$version-$PLATFORM.npm.tgz"
          if [ "$PLATFORM" = linux-x64 ]; then cp "dist/datoria-sdk-$version.tgz" release/; fi
      - uses: actions/upload-artifact@v4
        with:
          name: ${{ matrix.platform }}
          path: release

  release:
    needs: build
    runs-on: ubuntu-22.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - run: sha256sum datoria-* > SHA256SUMS
      - run: gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --draft --generate-notes datoria-* SHA256SUMS
        env:
          GH_TOKEN: ${{ github.token }}
