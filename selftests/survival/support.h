/* SPDX-License-Identifier: MIT */
/* What the tests of survival share. */
#ifndef HLOCK_SELFTESTS_SURVIVAL_SUPPORT_H
#define HLOCK_SELFTESTS_SURVIVAL_SUPPORT_H

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <unistd.h>

#include "selftests/harness/command.h"
#include "selftests/harness/daemon.h"
#include "selftests/harness/process.h"
#include "selftests/harness/wire.h"
#include "selftests/lib/support.h"

/* A request that is not waited for. The second returns once it is queued. */
void submit(struct hlock *h, const char *name, enum hlock_mode mode, s64 timeout);
void submit_queued(struct hlock *h, const char *name, enum hlock_mode mode);
/* Waits for its result. */
int collect(struct hlock *h);

/* Skips the test elsewhere: breakpoints and the trap flag belong to the processor. */
void need_x86_64(void);

/* Leaves the mark of an X holder that died. */
void orphan(const char *name);

/* A file of the space "default", or with "" its directory. */
char *space_file(const struct test_daemon *daemon, const char *name);

#endif
