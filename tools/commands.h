/* SPDX-License-Identifier: MIT */
/* The subcommands of hlock. Each gets its own name as argv[0], and returns the exit code. */
#ifndef HLOCK_TOOLS_COMMANDS_H
#define HLOCK_TOOLS_COMMANDS_H

int cmd_check(int argc, char **argv);

#endif
