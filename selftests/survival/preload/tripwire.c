// SPDX-License-Identifier: MIT
/*
 * Shared mappings are made read-only. A store to one faults, is let through for one instruction by
 * the processor's trap flag, and counts if the page is different afterwards.
 */
#include "selftests/survival/preload/tripwire.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "ipc/name.h"

#ifdef __x86_64__

#define PAGE	  4096UL
#define TRAP_FLAG 0x100

static atomic_int *changes_left;

/* One store may straddle two. */
static struct {
	char *address;
	char before[PAGE];
} pages[2];
static size_t page_count;

static long changed(long result)
{
	if (result >= 0 && *changes_left && !--*changes_left)
		raise(SIGKILL);
	return result;
}

static void on_fault(int number, siginfo_t *info, void *context)
{
	char *page = (char *)((uintptr_t)info->si_addr & ~(PAGE - 1));

	if (info->si_code != SEGV_ACCERR || page_count == ARRAY_SIZE(pages))
		abort();
	pages[page_count].address = page;
	memcpy(pages[page_count++].before, page, PAGE);
	mprotect(page, PAGE, PROT_READ | PROT_WRITE);
	((ucontext_t *)context)->uc_mcontext.gregs[REG_EFL] |= TRAP_FLAG;
}

static void on_trap(int number, siginfo_t *info, void *context)
{
	bool different = false;

	for (size_t i = 0; i < page_count; i++) {
		different |= memcmp(pages[i].before, pages[i].address, PAGE) != 0;
		mprotect(pages[i].address, PAGE, PROT_READ);
	}
	page_count = 0;
	((ucontext_t *)context)->uc_mcontext.gregs[REG_EFL] &= ~TRAP_FLAG;
	changed(different ? 0 : -1);
}

__attribute__((constructor)) static void install(void)
{
	const char *path = getenv(TRIPWIRE_VARIABLE);
	int fd = path ? open(path, O_RDWR) : -1;

	changes_left = (atomic_int *)syscall(SYS_mmap, NULL, PAGE, PROT_READ | PROT_WRITE,
					     MAP_SHARED, fd, 0);
	close(fd);
	sigaction(SIGSEGV, &(struct sigaction){ .sa_sigaction = on_fault, .sa_flags = SA_SIGINFO },
		  NULL);
	sigaction(SIGTRAP, &(struct sigaction){ .sa_sigaction = on_trap, .sa_flags = SA_SIGINFO },
		  NULL);
}

void *mmap(void *address, size_t size, int protection, int flags, int fd, off_t offset)
{
	if (flags & MAP_SHARED)
		protection &= ~PROT_WRITE;
	return (void *)syscall(SYS_mmap, address, size, protection, flags, fd, offset);
}

ssize_t pwrite(int fd, const void *bytes, size_t size, off_t offset)
{
	return changed(syscall(SYS_pwrite64, fd, bytes, size, offset));
}

int mkdirat(int dir_fd, const char *name, mode_t mode)
{
	return changed(syscall(SYS_mkdirat, dir_fd, name, mode));
}

int mkfifoat(int dir_fd, const char *name, mode_t mode)
{
	return changed(syscall(SYS_mknodat, dir_fd, name, mode | S_IFIFO, 0));
}

int unlinkat(int dir_fd, const char *name, int flags)
{
	return changed(syscall(SYS_unlinkat, dir_fd, name, flags));
}

int renameat(int from_fd, const char *from, int to_fd, const char *to)
{
	return changed(syscall(SYS_renameat, from_fd, from, to_fd, to));
}

/* This counts the making of the file too. */
int posix_fallocate(int fd, off_t offset, off_t size)
{
	changed(0);
	return changed(syscall(SYS_fallocate, fd, 0, offset, size)) ? errno : 0;
}

#endif
