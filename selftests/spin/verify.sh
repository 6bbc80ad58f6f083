# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Runs the verifiers. README.md explains the settings.
# shellcheck source=../harness/ktap.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/ktap.sh"

# Prints the report. search MODEL [MOVES MODES [WITH]]
search() {
	MOVES=${2:-} MODES=${3:-} WITH=${4:-} "$HLOCK_BUILD/selftests/spin/$1/pan" \
		-E -n -m20000 "-w${HASH_BITS:-21}" || true
}

# The search is complete, and finds nothing.
holds() {
	local report

	report=$(MUTANT='' search "$@")
	[[ $report == *"errors: 0"* && $report != *"too small"* && $report != *"not completed"* ]] ||
		fail "$report"
	grep 'states, stored' <<<"$report"
}

# breaks MUTANT PROPERTY MODEL...
breaks() {
	assert_contains "$(MUTANT=$1 search "${@:3}")" "assertion violated $2"
}
