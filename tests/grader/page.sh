#!/bin/bash
# The page that --html writes for a user's allocator, in headless Chromium.
# shellcheck source=tests/grader/guests.sh
. "$(dirname "$0")/guests.sh"
# shellcheck source=tests/runner/viewer/browser.sh
. "$srcdir/tests/runner/viewer/browser.sh"

check "the page" in_browser tests/grader/test_page.py
