#!/bin/bash
# The page that --html writes for our policies, in headless Chromium.
# shellcheck source=tests/lib.sh
. "$(dirname "$0")/../../lib.sh"
# shellcheck source=tests/runner/viewer/browser.sh
. "$srcdir/tests/runner/viewer/browser.sh"

check "the page" in_browser tests/runner/viewer/test_viewer.py
