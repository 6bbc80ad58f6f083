// SPDX-License-Identifier: MIT
/* Memory, files, time and child processes for tests. */
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "selftests/harness/internal.h"

/* Chained, so that the leak checker finds them all reachable. */
struct block {
	struct block *next;
	max_align_t data[];
};

static struct block *_Atomic blocks;

void *test_alloc(size_t size)
{
	struct block *block = calloc(1, sizeof(*block) + size);

	ASSERT_NOT_NULL(block);
	block->next = atomic_exchange(&blocks, block);
	return block->data;
}

void *test_alloc_shared(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	ASSERT_TRUE(memory != MAP_FAILED);
	return memory;
}

static char *keep(char *data, size_t size)
{
	char *copy = memcpy(test_alloc(size + 1), data, size);

	free(data);
	return copy;
}

char *test_format(const char *format, ...)
{
	va_list args;
	char *text;
	int length;

	va_start(args, format);
	length = vasprintf(&text, format, args);
	va_end(args);
	ASSERT_SYS(length);
	return keep(text, length);
}

bool test_guest_pass(void)
{
	const char *value = getenv("HLOCK_TEST_GUEST");

	return value && !strcmp(value, "1");
}

/* Defined by the sanitizer's runtime, if that is linked. */
void __asan_init(void) __attribute__((weak));

bool test_sanitized(void)
{
	return __asan_init != NULL;
}

u64 test_seed(void)
{
	const char *value = getenv("HLOCK_TEST_SEED");

	return value ? strtoull(value, NULL, 0) : 1;
}

s64 test_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * NSEC_PER_SEC + now.tv_nsec;
}

/* Polls often at first, so that a short wait stays short and a long one stays cheap. */
bool test_pause(s64 start, int seconds)
{
	s64 waited = test_now() - start;
	struct timespec span = { 0, min(waited / 8 + 100 * NSEC_PER_USEC, 20 * NSEC_PER_MSEC) };

	if (waited > seconds * NSEC_PER_SEC)
		return false;
	nanosleep(&span, NULL);
	return true;
}

char *test_path(const char *name)
{
	return test_format("%s/%s", test_state->dir, name);
}

char *test_unique_path(const char *stem, const char *suffix)
{
	return test_format("%s/%s%u%s", test_state->dir, stem, ++test_state->next_file, suffix);
}

char *test_temp_dir(void)
{
	char *path = test_unique_path("dir", "");

	ASSERT_SYS(mkdir(path, 0755));
	return path;
}

/* A test program is BUILD/selftests/DIR/NAME. */
char *test_build_path(const char *name)
{
	char path[PATH_MAX] = "";

	ASSERT_SYS(readlink("/proc/self/exe", path, sizeof(path) - 1));
	for (int level = 0; level < 3; level++) {
		char *slash = strrchr(path, '/');

		ASSERT_NOT_NULL(slash);
		*slash = '\0';
	}
	return test_format("%s%s%s", path, *name ? "/" : "", name);
}

char *test_source_path(const char *name)
{
	return test_format("%s/%s", HLOCK_SOURCE_DIR, name);
}

void test_write_file(const char *path, const void *data, size_t size)
{
	FILE *file = fopen(path, "we");

	ASSERT_NOT_NULL(file, "%s: %s", path, strerror(errno));
	ASSERT_EQ(fwrite(data, 1, size, file), size);
	ASSERT_SYS(fclose(file));
}

char *test_text_file(const char *name, const char *text)
{
	char *path = test_path(name);

	test_write_file(path, text, strlen(text));
	return path;
}

char *test_read_file(const char *path, size_t *size)
{
	FILE *file = fopen(path, "re"), *copy;
	char chunk[4096], *data;
	size_t count, total;

	ASSERT_NOT_NULL(file, "%s: %s", path, strerror(errno));
	copy = open_memstream(&data, &total);
	ASSERT_NOT_NULL(copy);
	while ((count = fread(chunk, 1, sizeof(chunk), file)))
		ASSERT_EQ(fwrite(chunk, 1, count, copy), count);
	ASSERT_FALSE(ferror(file), "%s: %s", path, strerror(errno));
	fclose(file);
	ASSERT_SYS(fclose(copy));
	if (size)
		*size = total;
	return keep(data, total);
}

void test_redirect(int target, const char *path, int flags)
{
	int fd = open(path, flags, 0644);

	ASSERT_SYS(fd, "%s", path);
	if (fd == target)
		return;
	ASSERT_SYS(dup2(fd, target));
	close(fd);
}

pid_t test_fork(void)
{
	pid_t pid;

	fflush(NULL);
	pid = fork();
	ASSERT_SYS(pid);
	return pid;
}

pid_t test_spawn(void (*function)(void *arg), void *arg)
{
	pid_t pid = test_fork();

	if (pid)
		return pid;
	function(arg);
	exit(0);
}

int test_exit_status(int wait_status)
{
	return WIFSIGNALED(wait_status) ? 128 + WTERMSIG(wait_status) : WEXITSTATUS(wait_status);
}

int test_wait(pid_t pid)
{
	int status;

	ASSERT_SYS(TEMP_FAILURE_RETRY(waitpid(pid, &status, 0)));
	return test_exit_status(status);
}
