/* SPDX-License-Identifier: MIT */
/* What the tests of access and limits share. */
#ifndef HLOCK_SELFTESTS_ACCESS_SUPPORT_H
#define HLOCK_SELFTESTS_ACCESS_SUPPORT_H

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <unistd.h>

#include "selftests/harness/command.h"
#include "selftests/harness/daemon.h"
#include "selftests/harness/process.h"
#include "selftests/harness/wire.h"
#include "selftests/lib/support.h"

/* Numbers that no password file needs to know. The configurations spell them out. */
#define ALICE 61001
#define BOB   61002
#define CAROL 61003
#define STAFF 62000

/* A round of work that needs the daemon, by two new clients of @space. */
void expect_service(const char *space);

/* hlock_open(), and hlock_close() if that succeeds. */
int try_open(const char *space);

#endif
