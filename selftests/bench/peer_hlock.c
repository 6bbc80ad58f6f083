// SPDX-License-Identifier: MIT
/* hlock with its default settings. A variant is a space, or for a guest the daemon's loop. */
#include <dlfcn.h>
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "lib/hlock.h"
#include "selftests/bench/peer.h"

static struct {
	const char *name, *loop;
	char *dir;
	pid_t pid;
} daemons[] = { { "io_uring", "io_uring" }, { "epoll", "epoll" }, { "another", "io_uring" } };

static void make_spaces(const char *dir)
{
	static const char *const policies[] = { "wait-die", "wound-wait", "no-wait", "timeout" };

	for (size_t i = 0; i < ARRAY_SIZE(policies); i++)
		make_space(dir, policies[i],
			   (const char *[]){ "deadlock", policies[i], "timeout", "2ms", NULL });
	make_space(dir, "impatient", (const char *[]){ "patience", "0", NULL });
}

const char *daemon_dir(const char *name)
{
	__typeof__(&daemons[0]) daemon = daemons;

	while (name && strcmp(daemon->name, name) != 0)
		daemon++;
	if (!daemon->pid) {
		daemon->dir = format_text("%s/%s", settings.dir, daemon->name);
		setenv("HLOCK_LOOP", daemon->loop, true);
		daemon->pid = start_daemon(daemon->dir);
		unsetenv("HLOCK_LOOP");
		make_spaces(daemon->dir);
	}
	return daemon->dir;
}

void stop_daemons(void)
{
	for (size_t i = 0; i < ARRAY_SIZE(daemons); i++)
		if (daemons[i].pid)
			stop_child(daemons[i].pid, SIGTERM);
}

static void prepare(const struct names *names)
{
	daemon_dir("io_uring");
	daemon_dir("epoll");
}

static void *open_member(const struct names *names, const char *space)
{
	return open_client(daemon_dir(NULL), space, 0);
}

static void *open_guest(const struct names *names, const char *loop)
{
	return open_client(daemon_dir(loop), NULL, HLOCK_OPEN_GUEST);
}

static int lock(void *h, const struct name *name, bool exclusive)
{
	int ret = hlock_acquire(h, name->text, exclusive ? HLOCK_X : HLOCK_S, HLOCK_FOREVER);

	if (unlikely(ret < 0 && ret != -EDEADLK))
		must(h, ret);
	return ret;
}

static void unlock(void *h, const struct name *name)
{
	if (unlikely(hlock_release(h, name->text)))
		must(h, -1);
}

static void close_client(void *h)
{
	hlock_close(h);
}

struct body {
	transaction_fn run;
	void *context;
};

static int run_body(struct hlock *h, void *data)
{
	struct body *body = data;

	return body->run(body->context);
}

static void transact(void *h, transaction_fn run, void *context)
{
	must(h, hlock_transact(h, NULL, run_body, &(struct body){ run, context }));
}

const struct peer hlock_peer = { prepare, NULL, open_member, lock, unlock, close_client, transact };
const struct peer hlock_guest_peer = { prepare, NULL,	      open_guest, lock,
				       unlock,	close_client, transact };

static struct {
	__typeof__(&hlock_open) open;
	__typeof__(&hlock_acquire) acquire;
	__typeof__(&hlock_release) release;
	__typeof__(&hlock_close) close;
} loaded;

static void *open_loaded(const struct names *names, const char *path)
{
	struct hlock_open_opts opts = { .sz = sizeof(opts), .dir = daemon_dir(NULL) };
	void *library = dlopen(path, RTLD_NOW | RTLD_LOCAL | RTLD_DEEPBIND);
	struct hlock *h;

	if (!library)
		die("%s", dlerror());
	loaded.open = dlsym(library, "hlock_open");
	loaded.acquire = dlsym(library, "hlock_acquire");
	loaded.release = dlsym(library, "hlock_release");
	loaded.close = dlsym(library, "hlock_close");
	if (loaded.open(&h, &opts))
		die("%s cannot open a client", path);
	return h;
}

static int lock_loaded(void *h, const struct name *name, bool exclusive)
{
	if (loaded.acquire(h, name->text, exclusive ? HLOCK_X : HLOCK_S, HLOCK_FOREVER) < 0)
		die("cannot lock %s", name->text);
	return 0;
}

static void unlock_loaded(void *h, const struct name *name)
{
	if (loaded.release(h, name->text))
		die("cannot release %s", name->text);
}

static void close_loaded(void *h)
{
	loaded.close(h);
}

const struct peer hlock_loaded_peer = {
	prepare, NULL, open_loaded, lock_loaded, unlock_loaded, close_loaded, NULL,
};
