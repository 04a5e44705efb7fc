name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

env:
  CARGO_INCREMENTAL: 0
  RUSTUP_TOOLCHAIN: "1.95"

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal --component clippy,rustfmt
      - run: cargo fmt --all --check
      - run: cargo clippy --workspace --all-targets --locked -- -D warnings
      - run: cargo test --workspace --locked --no-fail-fast

  # Debian 12 sets the oldest glibc that the Linux program runs on, and has the tools that build for Windows.
  windows-and-linux-packages:
    if: github.ref_type == 'tag' || github.event_name == 'workflow_dispatch'
    runs-on: ubuntu-latest
    container:
      image: rust:1.95-bookworm
      options: --init
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - run: |
          git config --global --add safe.directory "$GITHUB_WORKSPACE"
          rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      # Wine refuses a folder that belongs to another user, as the runner's home does.
      - run: dist/build && dist/check
        env:
          XDG_CACHE_HOME: /root/.cache
      - uses: actions/upload-artifact@v4
        with:
          name: windows-and-linux
          path: target/dist/padcheck*
          if-no-files-found: error

  macos-package:
    if: github.ref_type == 'tag' || github.event_name == 'workflow_dispatch'
    runs-on: macos-latest
    timeout-minutes: 90
    steps:
      - uses: actions/checkout@v4
      - run: rustup toolchain install "$RUSTUP_TOOLCHAIN" --profile minimal
      - run: dist/build
      - name: Record and export with the program in the image
        run: |
          cd "$RUNNER_TEMP"
          hdiutil attach "$GITHUB_WORKSPACE"/target/dist/*.dmg -mountpoint volume -nobrowse
          volume/Padcheck.app/Contents/MacOS/padcheck record demo -o run.mcap --duration 5
          volume/Padcheck.app/Contents/MacOS/padcheck export run.mcap -o run.csv
          grep -q EngineECU run.csv
      - uses: actions/upload-artifact@v4
        with:
          name: macos
          path: target/dist/padcheck*
          if-no-files-found: error

  release:
    if: github.ref_type == 'tag'
    needs: [test, windows-and-linux-packages, macos-package]
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - name: The tag is the program's version
        run: ls "padcheck-${GITHUB_REF_NAME#v}-windows-x86_64.zip"
      - run: sha256sum -- padcheck* >SHA256SUMS
      - run: gh release create "$GITHUB_REF_NAME" --draft --verify-tag --title "Padcheck $GITHUB_REF_NAME" --generate-notes padcheck* SHA256SUMS
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
