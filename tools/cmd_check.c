// SPDX-License-Identifier: MIT
/* hlock check: judges a schedule or a recording. */
#include "tools/cli.h"
#include "tools/commands.h"

int cmd_check(int argc, char **argv)
{
	cli_error("%s: the analyses are not written yet", argc ? argv[0] : "check");
	return EX_SOFTWARE;
}
