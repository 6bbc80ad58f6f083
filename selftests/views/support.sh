# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# A daemon, and a shell as a coprocess to stage waits with.
# shellcheck source=../harness/ktap.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/ktap.sh"

shell=(hlock shell ${HLOCK_TEST_GUEST:+--guest})

# The configuration is $spaces, if the test has set that.
start_daemon() {
	printf '%s\n' "${spaces:-}" >hlockd.conf
	hlockd --dir "$HLOCK_DIR" --config hlockd.conf 2>>hlockd.log &
	daemon=$!
	wait_until hlock status >/dev/null 2>&1
}

start_shell() {
	mkfifo to_shell from_shell
	"${shell[@]}" <to_shell >from_shell &
	shell_pid=$!
	exec {to_shell}>to_shell {from_shell}<from_shell
}

say() {
	printf '%s\n' "$@" >&"$to_shell"
}

# hear PATTERN: the shell's next line matches it, and is left in $heard.
hear() {
	IFS= read -r -t 20 -u "$from_shell" heard || fail "the shell did not say: $1"
	# shellcheck disable=SC2053 # a pattern
	[[ $heard == $1 ]] || fail "line ${BASH_LINENO[0]}: heard \"$heard\", expected \"$1\""
}

# Says the lines, and skips all that they cause.
stage() {
	say "$@" "echo staged"
	until [ "${heard:-}" = staged ]; do
		hear '*'
	done
	heard=
}

# Both must end well, which is also when the sanitizers look for leaks.
finish() {
	if [ -n "${shell_pid:-}" ]; then
		say quit
		wait "$shell_pid"
	fi
	kill "$daemon"
	wait "$daemon"
}
