// SPDX-License-Identifier: MIT
/* What the system has: flock(2) on files opened beforehand, and robust process-shared mutexes. */
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "selftests/bench/peer.h"

static void *open_files(const struct names *names, const char *variant)
{
	char *dir = format_text("%s/flock", settings.dir), file[16];
	int dir_fd, *fds = calloc(names->id_count, sizeof(*fds));

	mkdir(dir, 0700);
	dir_fd = open(dir, O_RDONLY | O_DIRECTORY);
	for (u32 id = 0; fds && id < names->id_count; id++) {
		snprintf(file, sizeof(file), "%u", id);
		fds[id] = openat(dir_fd, file, O_RDWR | O_CREAT, 0600);
		if (fds[id] < 0)
			die("cannot open %s/%s: %s", dir, file, strerror(errno));
	}
	close(dir_fd);
	free(dir);
	return fds;
}

static void flock_or_die(int fd, int operation)
{
	if (flock(fd, operation))
		die("flock: %s", strerror(errno));
}

/* It has no intention modes; a shared lock is the nearest, and costs the same. */
static int lock_files(void *fds, const struct name *name, bool exclusive)
{
	for (int level = 0; level < name->levels; level++)
		flock_or_die(((int *)fds)[name->ids[level]],
			     exclusive && level == name->levels - 1 ? LOCK_EX : LOCK_SH);
	return 0;
}

static void unlock_files(void *fds, const struct name *name)
{
	for (int level = name->levels; level--;)
		flock_or_die(((int *)fds)[name->ids[level]], LOCK_UN);
}

/* The descriptors go with the worker. */
const struct peer flock_peer = { NULL, NULL, open_files, lock_files, unlock_files, free, NULL };

struct padded_mutex {
	_Alignas(64) pthread_mutex_t mutex;
};

static struct padded_mutex *mutexes;
static size_t mutexes_size;

static void make_mutexes(const struct names *names)
{
	pthread_mutexattr_t attributes;

	mutexes_size = names->id_count * sizeof(*mutexes);
	mutexes = shared_memory(mutexes_size);
	pthread_mutexattr_init(&attributes);
	pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
	pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
	for (u32 id = 0; id < names->id_count; id++)
		pthread_mutex_init(&mutexes[id].mutex, &attributes);
}

static void free_mutexes(void)
{
	shared_free(mutexes, mutexes_size);
}

static void *open_mutexes(const struct names *names, const char *variant)
{
	return NULL;
}

static int lock_mutex(void *client, const struct name *name, bool exclusive)
{
	return -pthread_mutex_lock(&mutexes[name->ids[0]].mutex);
}

static void unlock_mutex(void *client, const struct name *name)
{
	pthread_mutex_unlock(&mutexes[name->ids[0]].mutex);
}

const struct peer mutex_peer = {
	make_mutexes, free_mutexes, open_mutexes, lock_mutex, unlock_mutex, free, NULL,
};
