/* SPDX-License-Identifier: MIT */
/* Running a child an instruction at a time, and noticing when it changes a space's files. */
#ifndef HLOCK_SELFTESTS_SURVIVAL_STEPPER_H
#define HLOCK_SELFTESTS_SURVIVAL_STEPPER_H

#include "selftests/survival/support.h"

/* Stops the child where it is, and lets it run freely again. */
void stepper_attach(pid_t pid);
void stepper_detach(pid_t pid);
void stepper_step(pid_t pid);
/* The address of its next instruction. */
uintptr_t stepper_position(pid_t pid);

/*
 * Lets it run at full speed until it is at @address for the @visit'th time, or at @end; returns
 * whether it was the former. @meanwhile, unless NULL, is called again and again while it runs.
 */
bool stepper_run(pid_t pid, uintptr_t address, long visit, uintptr_t end,
		 void (*meanwhile)(void *arg), void *arg);

#define SPY_FILES_MAX 16

/* The files that the space "default" has now, mapped. */
struct spy {
	struct {
		char *base;
		size_t size;
		bool is_table;
	} files[SPY_FILES_MAX];
	size_t count;
	u64 digest;
};

void spy_open(struct spy *spy, const struct test_daemon *daemon);
/* Whether anything that the daemon or a client goes by has changed since the last call. */
bool spy_changed(struct spy *spy);
/* Whether a client waits for a hand-off. */
bool spy_sees_armed(const struct spy *spy);
void spy_close(struct spy *spy);

#endif
