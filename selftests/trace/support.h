/* SPDX-License-Identifier: MIT */
/* Tracers and actors. Each test has spaces of its own, as others use the same files meanwhile. */
#ifndef HLOCK_SELFTESTS_TRACE_SUPPORT_H
#define HLOCK_SELFTESTS_TRACE_SUPPORT_H

#include "selftests/harness/harness.h"

#define LIBRARY	     test_build_path("libhlock.so.1")
#define DAEMON	     test_build_path("hlockd")
#define SHARED_ACTOR test_build_path("selftests/trace/actor-shared")
#define STATIC_ACTOR test_build_path("selftests/trace/actor-static")

/* The name of this test's space @suffix. */
char *space_named(const char *suffix);

/* Starts a daemon. @config is its text, where each "@" stands for space_named(""). */
struct test_daemon *stage(const char *config);

/* Waits until @tracer has attached. Skips the test if BPF is not permitted. */
struct test_command *attached(struct test_command *tracer);

/* A view of the library and the daemon alone, in the space of $HLOCK_SPACE. */
#define TRACE(view, ...)                                                                           \
	attached(START("hlock-trace", view, "--no-discovery", "--path", LIBRARY, "--path", DAEMON, \
		       "--space", space_named(""), ##__VA_ARGS__))

/* Interrupts @tracer, which must then exit with @status. Returns its output. */
char *stop(struct test_command *tracer, int status);

/* An actor that has reached its first "pause". See actor/actor.c. */
#define PAUSED(...) paused(START(SHARED_ACTOR, __VA_ARGS__), 1)
struct test_command *paused(struct test_command *actor, int times);
struct test_command *resume(struct test_command *actor);

/* Waits until the daemon lists @actor as waiting in @space. */
struct test_command *waiting_in(struct test_command *actor, const char *space);
#define waiting(actor) waiting_in(actor, space_named(""))

/* What jq makes of the array of @lines, on one line with ' for ". */
char *query(const char *lines, const char *format, ...) printf_like(2, 3);

#endif
