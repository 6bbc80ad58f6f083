#!/bin/bash
# SPDX-License-Identifier: MIT
# hlock shell with other processes, with time, and with input as it really comes.
# Passes: plain asan
# shellcheck source=support.sh
. "$(dirname "$0")/support.sh"

no_clients() {
	hlock status --json | jq -e '.clients == 0' >/dev/null
}

test_a_coprocess_hears_of_a_grant_that_another_process_causes() {
	start_daemon
	mkfifo held release
	hlock run job sh -c 'echo >held; read -r _ <release' &
	read -r _ <held
	start_shell
	say 'a: acquire job X' 'a: token job'
	hear 'a: waits for X on job: * (pid [0-9]*) holds X'
	hear 'a: defers token until its wait ends'
	echo >release
	hear 'a: granted job X'
	hear 'a: token [1-9]*'
	say nonsense 'a: release job'
	hear 'error: line 3: no command "nonsense"*'
	hear 'a: released job'
	say quit
	assert_status 65 wait "$shell_pid"
}

test_a_script_can_wait_for_a_timeout() {
	start_daemon
	printf '%s\n' 'a: acquire job X' 'b: acquire job S timeout=20ms' 'b: wait' 'sleep 1ms' \
		'echo over' | hlock shell >output
	assert_eq "$(tail -n 2 output)" \
		$'b: timed out (ETIMEDOUT): job is held X by a; gave up after 20 ms\nover'
	finish
}

test_clients_that_are_evicted_or_killed_from_outside_are_reported() {
	start_daemon
	start_shell
	stage 'a: acquire job X' 'b: acquire job X' 'c: acquire job X'
	hlock evict "$(hlock ls --json | jq '.[] | select(.label == "c").client')" >/dev/null
	hear 'c: refused (ENOLCK)*'
	hear 'c: lost its locks'
	kill -KILL "$(hlock ls --json | jq '.[] | select(.label == "a").pid')"
	hear '?: *' && first=$heard
	hear '?: *'
	assert_eq "$(sort <<<"$first"$'\n'"$heard")" $'a: died\nb: granted job X (the last owner died)'
	finish
}

test_a_wait_outlasts_the_daemon() {
	start_daemon
	start_shell
	stage 'a: acquire job X' 'b: acquire job X'
	kill -KILL "$daemon"
	wait "$daemon" 2>/dev/null || true
	start_daemon
	say 'a: release job'
	hear 'a: released job'
	hear 'b: granted job X'
	finish
}

test_the_clients_of_a_killed_shell_close() {
	start_daemon
	start_shell
	stage 'a: acquire job X' 'b: acquire job X'
	kill -KILL "$shell_pid"
	wait_until no_clients
	assert_eq "$(hlock shell <<<'a: acquire job X')" 'a: granted job X'
}

test_a_file_reads_the_same_however_it_was_saved() {
	start_daemon
	printf '%s\n' 'a: begin isolation=read-committed' 'a: acquire café X' 'b: acquire café S' \
		'a: commit' >plain
	hlock shell plain >expected
	assert_eq "$(tail -n 1 expected)" 'b: granted café S'
	{ printf '\xef\xbb\xbf' && sed 's/$/\r/' plain; } >windows
	iconv -f utf-8 -t utf-16 windows >wide
	tr '\n' '\r' <plain | head -c -1 >old_mac
	printf '%b\n' ' a : BEGIN Isolation = READ_COMMITTED' '' 'a:acquire\tcafé  x # mine' \
		'b:\xc2\xa0Acquire "café" s ' '\ta: commit' >loose
	for file in windows wide old_mac loose; do
		hlock shell "$file" | diff expected -
	done
	finish
}

test_an_error_stops_a_file_and_names_its_line() {
	start_daemon
	while IFS='|' read -r line message; do
		printf '%b\n' 'a: open' '' "$line" 'echo too far' >script
		assert_status 65 hlock shell script >output 2>error
		assert_eq "$(cat output)" 'a: opened'
		assert_contains "$(cat error)" "hlock: script:3: $message"
	done <<-'END'
		a: acquire job|the mode is missing
		a: acquire job Z|"Z" is no mode
		a: acquire "job X|a quote is not closed
		a: acquire "j\\x00b" X|a name cannot contain a NUL
		a: acquire job X timeout=soon|"soon" is no time
		a: acquire x X y X where n = 1|a predicate or a range goes with one name only
		a: acquire x X range 1|a bound of the range is missing
		a: begin protocol=lax|"lax": expected rigorous, strict, basic or conservative
		a: begin priority=99999999999|"99999999999": expected a whole number
		a: commit now|unexpected "now"
		a:|a command must follow "a:"
		a: open|a: is open already
		b: open parent=c|b: there is no open client called c
		a/b: commit|a client's name has 1 to 32
		commit|commit needs a client
		\x1b[2J|no command "\x1b[2J"
		a: \x00|
	END
	assert_status 66 hlock shell missing 2>/dev/null
	assert_status 66 hlock shell . 2>/dev/null
	assert_status 66 hlock shell --space missing script 2>/dev/null
	finish
}

test_a_line_without_an_end_is_refused() {
	start_daemon
	assert_status 65 hlock shell < <(tr '\0' a </dev/zero || true) >/dev/null 2>error
	assert_eq "$(cat error)" 'hlock: stdin:1: the line is longer than 1 MiB'
	finish
}

ktap_main "$@"
