// SPDX-License-Identifier: MIT
/* The hlock command: finds the subcommand and runs it. */
#include <getopt.h>
#include <string.h>

#include "tools/cli.h"
#include "tools/commands.h"

#ifndef HLOCK_VERSION
#define HLOCK_VERSION "unknown"
#endif

static const struct command {
	const char *name;
	int (*run)(int argc, char **argv);
	const char *summary;
} commands[] = {
	{ "check", cmd_check, "judge a schedule or a recording: is it serializable?" },
};

static void print_help(FILE *out)
{
	fputs("Usage: hlock COMMAND [ARG]...\n\nCommands:\n", out);
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		fprintf(out, "  %-10s %s\n", commands[i].name, commands[i].summary);
	fputs("\nOptions:\n"
	      "  -h, --help     show this help; each command has its own\n"
	      "  -V, --version  show the version\n",
	      out);
}

static int run_command(int argc, char **argv)
{
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		if (strcmp(argv[0], commands[i].name) != 0)
			continue;
		optind = 0; /* makes getopt_long() start afresh */
		return commands[i].run(argc, argv);
	}
	return cli_usage_error(NULL, "unknown command \"%s\"", argv[0]);
}

int main(int argc, char **argv)
{
	static const struct option options[] = {
		{ "help", no_argument, NULL, 'h' },
		{ "version", no_argument, NULL, 'V' },
		{ 0 },
	};
	int option;

	while ((option = getopt_long(argc, argv, "+:hV", options, NULL)) != -1) {
		switch (option) {
		case 'h':
			print_help(stdout);
			return cli_finish(0);
		case 'V':
			puts("hlock " HLOCK_VERSION);
			return cli_finish(0);
		default:
			return cli_option_error(NULL, option, argv);
		}
	}
	if (optind == argc) {
		print_help(stderr);
		return EX_USAGE;
	}
	return cli_finish(run_command(argc - optind, argv + optind));
}
