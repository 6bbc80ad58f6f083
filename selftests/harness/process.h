/* SPDX-License-Identifier: MIT */
/* Stopping a process, looking at it, and being another user. */
#ifndef HLOCK_SELFTESTS_PROCESS_H
#define HLOCK_SELFTESTS_PROCESS_H

#include <stdlib.h>
#include <sys/types.h>

#include "selftests/harness/harness.h"

/* Returns once the child has stopped. */
void test_freeze(pid_t pid);
void test_thaw(pid_t pid);
/* SIGKILL, and waits for the child, which must not have ended before. */
void test_kill(pid_t pid);

/* Whether a process or thread sleeps in a system call. */
bool test_asleep(pid_t pid);
/* Its anonymous resident memory, in KiB, and its open descriptors. */
long test_heap_kib(pid_t pid);
int test_descriptors(pid_t pid);
/* The names in a directory, sorted, with blanks between them. */
char *test_listing(const char *dir);

/* These two skip the test without the privilege. The second makes mounts private to the test. */
void test_need_root(void);
void test_private_mounts(void);

/* Makes one system call fail with @error in this thread and all that it starts. */
void test_refuse_system_call(int number, int error);

/*
 * Runs the block that follows in a child, and waits for it. The child's user and primary group are
 * @uid; @group, unless 0, is its one other group.
 */
#define AS_USER(uid)	       AS_USER_IN(uid, 0)
#define AS_USER_IN(uid, group) for (; test_fork_as(uid, group); exit(0))
bool test_fork_as(uid_t uid, gid_t group);

/* Whether "make soak" runs the test: $HLOCK_SOAK, the share of the full size in percent, or 0. */
unsigned int test_soak_percent(void);

#endif
