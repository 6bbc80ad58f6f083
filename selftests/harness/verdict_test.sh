#!/bin/bash
# SPDX-License-Identifier: MIT
# The harness must fail each specimen that deserves it, and say why.
# Passes: plain
# shellcheck source=selftests/harness/ktap.sh
. "$(dirname "$0")/ktap.sh"

# expect STATUS SPECIMEN TEXT...
expect() {
	local status=0 text

	output=$("$HLOCK_BUILD/selftests/harness/specimens" -t "$2") || status=$?
	assert_eq "$2: $status" "$2: $1"
	[ "$1" != 1 ] || assert_contains "$output" "not ok 1 "
	for text in "${@:3}"; do
		assert_contains "$output" "$text"
	done
}

test_every_expectation_can_fail() {
	expect 1 expectations "expected -EAGAIN == 0, got -11 (-EAGAIN) and 0" "round 7" \
		"got 18446744073709551615 and -1" "got 0.5 and 5" 'to contain "b", got "a"'
	assert_eq "$(grep -c 'specimens.c:[0-9]*: expected' <<<"$output")" 15
}

test_an_assertion_ends_the_test_but_cleans_up() {
	expect 1 guarded.assertion "Bad file descriptor" $'# torn down\n# deferred\nnot ok'
	assert_status 1 grep -q "went on" <<<"$output"
}

test_children_and_threads_can_fail_the_test() {
	expect 1 unheeded_child "close(-1)"
	expect 1 thread "close(-1)"
	expect 1 missing_program "cannot run"
}

test_bad_endings_fail() {
	expect 1 crash Killed
	expect 1 early_exit "before its end"
	expect 1 hang "out of time"
	expect 1 vain_wait "waited in vain for: getpid() == 0"
}

test_a_skip_hides_no_failure() {
	expect 4 only_skips "ok 1 only_skips # SKIP no widget here"
	expect 1 fails_then_skips
}

test_sanitizer_reports_fail() {
	HLOCK_BUILD+=/asan
	expect 1 leaks_itself LeakSanitizer
	expect 1 leaks_in_child LeakSanitizer
	expect 1 overflow_in_log "child.log: " "signed integer overflow"
}

test_nothing_is_left_behind() {
	local pid file

	expect 0 leftovers
	read -r _ _ pid file < <(grep '^# left' <<<"$output")
	[ ! -e "/proc/$pid" ]
	[ ! -e "${file%/*}" ]
}

test_selecting_and_listing() {
	local program=$HLOCK_BUILD/selftests/harness/specimens

	assert_eq "$("$program" -l -t leaks_)" $'leaks_itself\nleaks_in_child'
	assert_status 1 "$program" -t nothing >output
}

test_shell_tests_can_fail() {
	cat >inner.sh <<-END
		. "$HLOCK_SOURCE/selftests/harness/ktap.sh"
		test_a() { false; true; }
		test_b() { assert_eq 1 2; }
		test_c() { assert_contains abc x; }
		test_d() { assert_status 0 false; }
		test_e() { skip why; }
		test_f() { true; }
		test_g() { "$HLOCK_BUILD/asan/selftests/harness/specimens" -t leaks_itself || true; }
		ktap_main
	END
	assert_status 1 bash inner.sh >output
	assert_eq "$(grep -E '^(not )?ok' output | xargs)" \
		"not ok 1 a not ok 2 b not ok 3 c not ok 4 d ok 5 e # SKIP why ok 6 f not ok 7 g"
}

ktap_main "$@"
