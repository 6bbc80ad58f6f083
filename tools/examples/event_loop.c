// SPDX-License-Identifier: MIT
/*
 * Waiting without blocking. The program asks for a lock, goes on with its other work (here a
 * timer) until it is granted, and keeps the lock until somebody else wants it. Start it twice.
 *
 *	cc event_loop.c $(pkg-config --cflags --libs hlock)
 */
#include <err.h>
#include <errno.h>
#include <hlock.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/epoll.h>
#include <sys/timerfd.h>
#include <sysexits.h>
#include <unistd.h>

static struct hlock *h;
static bool held;

static int check(int ret)
{
	if (ret < 0)
		errx(EX_UNAVAILABLE, "%s", hlock_last_error(h));
	return ret;
}

static void watch(int loop, int fd)
{
	struct epoll_event event = { .events = EPOLLIN, .data.fd = fd };

	if (epoll_ctl(loop, EPOLL_CTL_ADD, fd, &event))
		err(EX_OSERR, "epoll_ctl");
}

static int start_timer(void)
{
	struct itimerspec each_second = { .it_value.tv_nsec = 1, .it_interval.tv_sec = 1 };
	int timer = timerfd_create(CLOCK_MONOTONIC, TFD_CLOEXEC);

	if (timer < 0 || timerfd_settime(timer, 0, &each_second, NULL))
		err(EX_OSERR, "timerfd");
	return timer;
}

static void on_timer(int timer)
{
	uint64_t ticks;

	if (read(timer, &ticks, sizeof(ticks)) > 0)
		printf("tick: %s\n", held ? "holding" : "waiting");
}

/* hlock_submit() and hlock_collect() answer alike. */
static void on_result(int ret)
{
	if (ret == -EINPROGRESS)
		return;
	held = true;
	puts(check(ret) == HLOCK_OWNER_DIED ? "granted; the last holder died" : "granted");
}

/* Returns whether somebody waits for the lock. */
static bool on_hlock(void)
{
	struct hlock_event event = { .sz = sizeof(event) };
	bool wanted = false;

	if (!held)
		on_result(hlock_collect(h));
	while (check(hlock_next_event(h, &event))) {
		if (event.kind == HLOCK_EVENT_LOST)
			errx(EX_UNAVAILABLE, "the lock was taken away");
		wanted = true;
	}
	return wanted;
}

int main(int argc, char **argv)
{
	struct hlock_open_opts opts = { .sz = sizeof(opts), .flags = HLOCK_OPEN_AUTOSTART };
	struct hlock_request request = { argc > 1 ? argv[1] : "leader", HLOCK_X };
	int loop = epoll_create1(EPOLL_CLOEXEC), timer = start_timer();
	bool wanted = false;

	setlinebuf(stdout);
	check(hlock_open(&h, &opts));
	check(hlock_subscribe(h, HLOCK_EVENT_WANTED | HLOCK_EVENT_LOST));
	watch(loop, timer);
	watch(loop, check(hlock_fd(h)));
	on_result(hlock_submit(h, &request, 1, HLOCK_FOREVER));

	while (!held || !wanted) {
		struct epoll_event ready;

		if (epoll_wait(loop, &ready, 1, -1) < 1)
			continue;
		if (ready.data.fd == timer)
			on_timer(timer);
		else
			wanted |= on_hlock();
	}
	puts("somebody else wants it: releasing");
	hlock_close(h);
	return 0;
}
