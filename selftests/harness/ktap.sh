# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# KTAP for shell tests. Source this file, define functions called test_NAME, and end on ktap_main.
#
# Each test runs in a subshell under "set -e", in a fresh directory that is removed afterwards.
# $HLOCK_SOURCE is the source tree; $HLOCK_BUILD holds the programs under test and leads $PATH.
# As with the C tests, -l lists and -t TEXT selects.

HLOCK_SOURCE=$(realpath "$(dirname "${BASH_SOURCE[0]}")/../..")
HLOCK_BUILD=${HLOCK_BUILD:-$HLOCK_SOURCE/build}
export HLOCK_SOURCE HLOCK_BUILD PATH=$HLOCK_BUILD:$PATH
unset HLOCK_SPACE

fail() {
	echo "$*" >&2
	exit 1
}

skip() {
	echo "$*" >"$ktap_dir/skip"
	exit 0
}

# assert_eq ACTUAL EXPECTED
assert_eq() {
	[ "$1" = "$2" ] || fail "line ${BASH_LINENO[0]}: got \"$1\", expected \"$2\""
}

# assert_contains TEXT PART
assert_contains() {
	[[ $1 == *"$2"* ]] || fail "line ${BASH_LINENO[0]}: no \"$2\" in \"$1\""
}

# assert_status STATUS COMMAND...
assert_status() {
	local status=0

	"${@:2}" || status=$?
	[ "$status" = "$1" ] || fail "line ${BASH_LINENO[0]}: ${*:2}: status $status, expected $1"
}

# wait_until COMMAND...
wait_until() {
	local deadline=$((SECONDS + 20))

	until "$@"; do
		[ "$SECONDS" -lt "$deadline" ] || fail "line ${BASH_LINENO[0]}: waited in vain for: $*"
		sleep 0.01
	done
}

# With job control the test gets a process group of its own, so that its leftovers can be killed.
ktap_run() {
	local status

	export HLOCK_DIR=$ktap_dir/run
	set -m
	(
		set +m -eE
		trap 'echo "line $LINENO: status $? from: $BASH_COMMAND" >&2' ERR
		cd "$ktap_dir/work"
		"$1"
	) </dev/null >"$ktap_dir/output" 2>&1 &
	set +m
	ktap_group=$!
	wait "$ktap_group"
	status=$?
	kill -KILL -- "-$ktap_group" 2>/dev/null
	! grep -qE 'ERROR: (Address|Leak)Sanitizer|: runtime error: ' "$ktap_dir/output" || status=1
	return "$status"
}

ktap_main() {
	local tests name status number=0 result=0

	mapfile -t tests < <(compgen -A function test_ | cut -c 6- | grep -F -e "${2:-}")
	if [ "${1:-}" = -l ]; then
		printf '%s\n' "${tests[@]}"
		exit 0
	fi
	printf 'KTAP version 1\n1..%d\n' "${#tests[@]}"
	trap 'kill -KILL -- "-$ktap_group"; rm -rf "$ktap_dir"; exit 1' HUP INT TERM
	for name in "${tests[@]}"; do
		number=$((number + 1))
		ktap_dir=$(mktemp -d /tmp/hlock-test-XXXXXX)
		mkdir "$ktap_dir/work"
		chmod 755 "$ktap_dir" "$ktap_dir/work"
		ktap_run "test_$name"
		status=$?
		awk '{ print "# " $0 }' "$ktap_dir/output"
		if [ "$status" != 0 ]; then
			echo "not ok $number $name"
			result=1
		elif [ -f "$ktap_dir/skip" ]; then
			echo "ok $number $name # SKIP $(cat "$ktap_dir/skip")"
		else
			echo "ok $number $name"
		fi
		rm -rf "$ktap_dir"
	done
	[ "$number" != 0 ] || result=1
	return "$result"
}
