// SPDX-License-Identifier: MIT
#include "selftests/survival/support.h"

void submit(struct hlock *h, const char *name, enum hlock_mode mode, s64 timeout)
{
	ASSERT_RESULT(h, hlock_submit(h, &(struct hlock_request){ name, mode }, 1, timeout),
		      -EINPROGRESS);
}

static bool still_waits_and_is_queued(struct hlock *h)
{
	ASSERT_RESULT(h, hlock_collect(h), -EINPROGRESS);
	return test_is_queued(h);
}

void submit_queued(struct hlock *h, const char *name, enum hlock_mode mode)
{
	submit(h, name, mode, HLOCK_FOREVER);
	WAIT_UNTIL(still_waits_and_is_queued(h));
}

int collect(struct hlock *h)
{
	int ret;

	WAIT_UNTIL((ret = hlock_collect(h)) != -EINPROGRESS);
	return ret;
}

void need_x86_64(void)
{
#ifndef __x86_64__
	SKIP("needs x86-64");
#endif
}

void orphan(const char *name)
{
	struct hlock *h = test_open_member("orphan"), *other = test_open_member("evicter");

	TAKE(h, name, X);
	ASSERT_OK(other, hlock_evict(other, hlock_id(h)));
	test_close(other);
	test_close(h);
}

char *space_file(const struct test_daemon *daemon, const char *name)
{
	return test_format("%s/spaces/default/%s", daemon->dir, name);
}
