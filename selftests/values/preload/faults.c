// SPDX-License-Identifier: MIT
/* Preloaded into a test's own daemon, to stand for a disk that is slow, full or failing. */
#include "selftests/values/preload/faults.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/syscall.h>
#include <unistd.h>

#define STALL_POLL_US 500

static struct faults *faults;

static __attribute__((constructor)) void attach(void)
{
	int fd = open(getenv(FAULTS_VARIABLE) ?: "", O_RDWR | O_CLOEXEC);

	faults = mmap(NULL, sizeof(*faults), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	if (faults == MAP_FAILED)
		abort();
	close(fd);
}

/* Writes the path that the file has, or for the draft of a new one will have. */
static bool is_ours(int fd, char path[PATH_MAX])
{
	char link[32], *name;
	ssize_t length;

	snprintf(link, sizeof(link), "/proc/self/fd/%d", fd);
	length = readlink(link, path, PATH_MAX - 1);
	path[max(length, 0L)] = '\0';
	name = strrchr(path, '/');
	if (name && strcmp(name, "/values.db.new") == 0)
		name[strlen("/values.db")] = '\0';
	return name && (strcmp(name, "/values.db") == 0 || strcmp(name, "/values.db-wal") == 0);
}

static bool take_one(atomic_int *count)
{
	int left = *count;

	while (left > 0 && !atomic_compare_exchange_weak(count, &left, left - 1))
		;
	return left > 0;
}

static int fail_with(int error)
{
	faults->failures++;
	errno = error;
	return -1;
}

static void keep_copy(int fd, const char *path)
{
	char draft[PATH_MAX + 16], copy[PATH_MAX + 16];
	off_t offset = 0;
	int out;

	snprintf(draft, sizeof(draft), "%s.copying", path);
	snprintf(copy, sizeof(copy), "%s" SYNCED_SUFFIX, path);
	unlink(draft);
	out = open(draft, O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
	while (sendfile(out, fd, &offset, INT_MAX) > 0)
		;
	/* Unlinking first would leave a moment without a copy, and rename() would start a flush. */
	if (out < 0 || close(out) ||
	    (renameat2(AT_FDCWD, draft, AT_FDCWD, copy, RENAME_EXCHANGE) && rename(draft, copy)))
		abort();
}

/* What counts as synced is the copy, so the real disk is spared. */
static int sync_file(int fd)
{
	char path[PATH_MAX];

	if (!is_ours(fd, path))
		return 0;
	while (faults->stall) {
		faults->stalled = true;
		usleep(STALL_POLL_US);
	}
	if (take_one(&faults->failing_syncs))
		return fail_with(EIO);
	if (faults->keep_synced)
		keep_copy(fd, path);
	faults->syncs++;
	if (atomic_exchange(&faults->die_after_sync, false))
		kill(getpid(), SIGKILL);
	return 0;
}

int fsync(int fd)
{
	return sync_file(fd);
}

int fdatasync(int fd)
{
	return sync_file(fd);
}

ssize_t pwrite64(int fd, const void *bytes, size_t size, off64_t offset)
{
	char path[PATH_MAX];

	if (faults->full_index && !is_ours(fd, path) && strstr(path, "/values.db-shm"))
		return fail_with(ENOSPC);
	if ((faults->room || faults->failing_writes) && is_ours(fd, path)) {
		if (faults->room && offset + (off64_t)size > faults->room)
			return fail_with(ENOSPC);
		if (take_one(&faults->failing_writes)) {
			syscall(SYS_pwrite64, fd, bytes, size / 2, offset);
			return fail_with(faults->write_error ?: EIO);
		}
	}
	return syscall(SYS_pwrite64, fd, bytes, size, offset);
}

int ftruncate64(int fd, off64_t size)
{
	char path[PATH_MAX];

	if (faults->failing_truncation && is_ours(fd, path))
		return fail_with(EROFS);
	return (int)syscall(SYS_ftruncate, fd, size);
}
