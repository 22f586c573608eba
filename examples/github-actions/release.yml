# Builds and tests the downloads of a tag such as v0.2.0, and publishes them as a release. Copy it to .github/workflows/.
name: Release
on:
  push:
    tags: ["v*"]

jobs:
  build:
    runs-on: ubuntu-24.04
    permissions: { contents: read }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with: { node-version: 22 }
      - name: Check that the tag names the package's version
        run: test "$GITHUB_REF_NAME" = "v$(jq -r .version package.json)"
      # The runner has PowerShell already.
      - name: Install what the tests need
        run: |
          sudo apt-get update
          sudo DEBIAN_FRONTEND=noninteractive apt-get install -y --no-install-recommends \
            wine wine64 winbind krb5-kdc krb5-admin-server krb5-user
      - run: npm run package
      - run: npm run test:downloads
      - uses: actions/upload-artifact@v4
        with: { name: downloads, path: downloads }

  # A job of its own, so that no dependency runs with leave to write to the repository.
  publish:
    needs: build
    runs-on: ubuntu-24.04
    permissions: { contents: write }
    steps:
      - uses: actions/download-artifact@v4
        with: { name: downloads }
      - run: sha256sum --check SHA256SUMS
      - run: gh release create "$GITHUB_REF_NAME" --repo "$GITHUB_REPOSITORY" --verify-tag --generate-notes ./*
        env:
          GH_TOKEN: ${{ github.token }}
