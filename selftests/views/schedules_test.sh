#!/bin/bash
# SPDX-License-Identifier: MIT
# Replays each transcript in schedules/, and those in the manual: the lines after "> " are typed,
# and the rest must come out. A transcript that is named after a space runs in it.
# shellcheck source=support.sh
. "$(dirname "$0")/support.sh"

spaces='[space wait-die]
deadlock = wait-die
[space wound-wait]
deadlock = wound-wait
[space least-work]
victim = least-work'

replay() {
	sed -n -e 's/^> //p' -e '/^#/p' -e '/^$/p' "$1" >script
	"${shell[@]}" --echo --space "$2" script >output
	diff -u "$1" output
}

replay_schedule() {
	local space=default

	[[ $spaces != *"[space $1]"* ]] || space=$1
	start_daemon
	replay "$HLOCK_SOURCE/selftests/views/schedules/$1.txt" "$space"
	finish
}

for schedule in "$HLOCK_SOURCE"/selftests/views/schedules/*.txt; do
	schedule=$(basename "$schedule" .txt)
	eval "test_$schedule() { replay_schedule $schedule; }"
done

test_the_manual() {
	start_daemon
	awk '/^```transcript/ { file = "example-" ++count; next } /^```/ { file = "" }
		file { print >file }' "$HLOCK_SOURCE/docs/shell.md"
	for example in example-*; do
		replay "$example" default
	done
	finish
}

ktap_main "$@"
