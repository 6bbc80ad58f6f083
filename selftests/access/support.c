// SPDX-License-Identifier: MIT
#include "selftests/access/support.h"

void expect_service(const char *space)
{
	struct hlock *a = test_open_in(space, "a"), *b = test_open_in(space, "b");
	struct test_call *call;

	TAKE(a, "service", X);
	REFUSED(b, "service", S);
	call = test_acquire_queued(b, "service", HLOCK_X);
	DROP(a, "service");
	EXPECT_OK(b, test_call_finish(call));
	test_close(a);
	test_close(b);
}

int try_open(const char *space)
{
	struct hlock_open_opts opts = { .space = space, .flags = test_open_flags() };
	struct hlock *h;
	int ret = hlock_open(&h, &opts);

	hlock_close(h);
	return ret;
}
