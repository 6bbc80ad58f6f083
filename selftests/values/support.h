/* SPDX-License-Identifier: MIT */
/* Values as text and as numbers, and a disk that can be made to stall, fail or lose power. */
#ifndef HLOCK_SELFTESTS_VALUES_SUPPORT_H
#define HLOCK_SELFTESTS_VALUES_SUPPORT_H

#include "selftests/harness/client.h"
#include "selftests/values/preload/faults.h"

int begin_at(struct hlock *h, enum hlock_isolation isolation);
int begin_with(struct hlock *h, enum hlock_isolation isolation, u32 flags);
int put_text(struct hlock *h, const char *name, const char *text);
int put_number(struct hlock *h, const char *name, long number);
int get_number(struct hlock *h, const char *name, long *number);
long number_in(const void *value, size_t size);

/* The value, or the name of the error, such as "-ENOENT". */
char *get_text(struct hlock *h, const char *name);

/* "a/x=1 a/y=2", or the name of the error. */
char *list_text(struct hlock *h, const char *name);

/* For test_call_start(). The first takes "NAME=VALUE". */
int call_put(struct hlock *h, void *assignment);
int call_commit(struct hlock *h, void *unused);

/* A daemon whose state directory, @state, is on the test's disk and not below its runtime one. */
struct rig {
	struct test_daemon *daemon;
	struct faults *faults;
	char *state, *file;
};

struct rig *rig_start(const char *config);

/* Syncs wait from now on. rig_await_stall() returns when one does. */
void rig_stall(struct rig *rig);
void rig_await_stall(struct rig *rig);
void rig_go_on(struct rig *rig);

/* Kills the daemon, and leaves of its files only what had been synced. */
void rig_cut_power(struct rig *rig);

/* With the daemon down: what a reboot does to the runtime directory. */
void rig_wipe_runtime(struct rig *rig);

#endif
