#!/bin/bash
# SPDX-License-Identifier: MIT
# hlock top, graph and metrics on a staged jam, as their real consumers read them.
# Passes: plain asan
# shellcheck source=support.sh
. "$(dirname "$0")/support.sh"

export LC_ALL=C.UTF-8

# One finished wait; then "report" is stuck behind "backup", and holds up "web" in turn.
stage_jam() {
	spaces='[space quiet]'
	start_daemon
	start_shell
	stage 'backup: acquire once X' 'web: acquire once X' 'backup: release once' \
		'backup: acquire db/orders S' 'report: acquire cache X' 'report: acquire db/orders X' \
		'late: acquire db/orders S' 'web: acquire cache S'
}

stage_odd_name() {
	stage 'odd: acquire "say \"hi\" \\N &lt; \x1b[31m\xff 名前" X' \
		'other: acquire "say \"hi\" \\N &lt; \x1b[31m\xff 名前" X'
}

assert_matches() {
	grep -qE -e "$2" "$1" || fail "line ${BASH_LINENO[0]}: no /$2/ in: $(cat "$1")"
}

metric() {
	awk -v name="hlock_$1" '$1 == name { print $2 }' scrape
}

test_promtool_accepts_the_metrics_and_would_not_accept_anything() {
	stage_jam
	hlock metrics >scrape
	promtool check metrics <scrape
	if sed 's/_total//' scrape | promtool check metrics 2>/dev/null; then
		fail "promtool passed counters without their suffix"
	fi
	assert_eq "$(metric 'waiters{space="default"}') $(metric 'waiters{space="quiet"}')" "3 0"
	assert_eq "$(metric 'wait_seconds_bucket{space="default",le="+Inf"}')" 1
	assert_eq "$(metric 'wait_seconds_count{space="default"}')" 1
	assert_matches scrape '^hlock_longest_wait_seconds\{space="default"\} [0-9.]*[1-9]'
	assert_eq "$(hlock metrics --space quiet | grep -o 'space="[a-z]*"' | sort -u)" 'space="quiet"'
	assert_status 66 hlock metrics --space missing 2>/dev/null
	finish
}

test_metrics_count_the_fast_path_and_do_not_grow_with_names() {
	start_daemon
	hlock metrics >before
	printf 'a: acquire name%d X\n' {1..50} | hlock shell >/dev/null
	hlock metrics >scrape
	assert_eq "$(metric 'acquires_total{space="default"}')" 50
	[ "$(metric 'daemon_requests_total{space="default"}')" -lt 5 ]
	diff <(cut -d ' ' -f 1 before) <(cut -d ' ' -f 1 scrape)
	finish
}

test_graphviz_reads_the_edges_and_shows_names_as_text() {
	stage_jam
	assert_contains "$(hlock graph --space quiet | dot -Tsvg)" 'Nobody waits in space quiet'
	hlock graph | dot -Tjson >graph.json
	assert_eq "$(jq -r '(.objects | map(.label | split("\\n")[0])) as $who | .edges[] |
		"\($who[.tail])>\($who[.head]):\(.style // "solid")"' graph.json | sort | xargs)" \
		'late>report:dashed report>backup:solid web>report:solid'
	assert_contains "$(jq -r '.objects[] | select(.fillcolor).label' graph.json)" backup
	stage_odd_name
	hlock graph | dot -Tjson | jq -r '.edges[]._ldraw_[].text // empty' >texts
	grep -qxF ' say "hi" \N &lt; \x1b[31m\xff 名前' texts || fail "$(cat texts)"
	finish
}

test_top_once_ranks_waits_blockers_and_names() {
	stage_jam
	hlock top --once --interval 10ms >page
	assert_matches page '^space default: waiting 3, clients 4, locks [0-9]+$'
	assert_matches page '^per second: acquires 0, '
	assert_eq "$(awk '/WAITED/, /^$/ { if (NF == 8) print $4 ">" $6 ":" $8 }' page | xargs)" \
		'report>backup:db/orders late>report:db/orders web>report:cache'
	assert_eq "$(awk '/BLOCKS/, /^$/ { if (NF == 9) print $3 ":" $5 }' page | xargs)" \
		'backup:no report:yes'
	assert_eq "$(sed '1,/HOTTEST/d' page | awk '{ print $NF ":" $1 ":" $3 }' | xargs)" \
		'db/orders:2:0 cache:1:0 once:0:1'
	assert_status 64 hlock top --interval 0 2>/dev/null
	finish
}

terminal() {
	tmux -u -f /dev/null -S tmux.socket "$@"
}

shows() {
	terminal capture-pane -p >screen
	grep -qE -e "$1" screen
}

# The server leaves the test's process group, and ends by itself with its only command.
open_terminal() {
	trap 'terminal kill-server 2>/dev/null || true' EXIT
	terminal new-session -d -x 100 -y 30 "$1; echo \$? >status"
}

test_top_follows_a_terminal_and_a_new_daemon() {
	stage_jam
	stage_odd_name
	open_terminal 'hlock top --interval 20ms'
	wait_until shows 'other +[0-9]+ odd +X +say "hi" \\N &lt; \\x1b\[31m\\xff 名前$'
	terminal resize-window -x 1 -y 1
	terminal resize-window -x 2 -y 2
	wait_until shows '^sp$'
	terminal resize-window -x 50 -y 8
	wait_until shows 'WAITED WAITER +BLOCKER WANT NAME \(1 of 4\)'
	terminal resize-window -x 100 -y 30
	kill -KILL "$daemon"
	wait "$daemon" 2>/dev/null || true
	start_daemon
	stage 'backup: close'
	wait_until shows 'waiting 3, clients 5'
	terminal send-keys p
	wait_until shows paused
	terminal send-keys q
	wait_until test -s status
	assert_eq "$(cat status)" 0
	finish
}

test_the_shell_prompts_at_a_terminal() {
	start_daemon
	open_terminal 'hlock shell'
	wait_until shows '^hlock>'
	terminal send-keys oops Enter
	wait_until shows 'stdin:1: no command "oops"'
	terminal send-keys 'a: acquire job X' Enter
	wait_until shows '^(hlock> )?a: granted job X$'
	terminal send-keys C-d
	wait_until test -s status
	assert_eq "$(cat status)" 0
	finish
}

ktap_main "$@"
