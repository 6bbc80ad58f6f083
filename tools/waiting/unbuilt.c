// SPDX-License-Identifier: MIT
/* The archive's last member: the linker takes from here only the commands that no file defines. */
#include "tools/cli.h"
#include "tools/commands.h"

static int unbuilt(int argc, char **argv)
{
	cli_error("%s is not part of this build", argv[0]);
	return EX_UNAVAILABLE;
}

int cmd_top(int argc, char **argv) __attribute__((weak, alias("unbuilt")));
int cmd_graph(int argc, char **argv) __attribute__((weak, alias("unbuilt")));
int cmd_metrics(int argc, char **argv) __attribute__((weak, alias("unbuilt")));
int cmd_shell(int argc, char **argv) __attribute__((weak, alias("unbuilt")));
