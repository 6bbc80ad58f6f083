/* SPDX-License-Identifier: MIT */
/* The real thing: a daemon, and a handle for each of the model's owners. */
#ifndef HLOCK_SELFTESTS_STACK_H
#define HLOCK_SELFTESTS_STACK_H

#include "selftests/harness/harness.h"
#include "selftests/model/model.h"

struct stack {
	struct test_daemon *daemon;
	struct hlock *observer, *handles[REF_OWNERS];
	bool waits_end; /* by themselves, and soon */
};

void stack_start(struct stack *stack, const struct policy *policy);
void stack_stop(struct stack *stack);

/* Makes the call, and returns once the daemon has done all that follows from it. */
int stack_call(struct stack *stack, const struct call *call);

/* Fails the test unless the view "locks" shows what @ref has. */
void stack_compare(struct stack *stack, const struct reference *ref);

/* A field of the view "counters". */
s64 stack_counter(struct stack *stack, const char *name);

#endif
