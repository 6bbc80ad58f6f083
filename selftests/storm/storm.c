// SPDX-License-Identifier: MIT
#include "selftests/storm/storm.h"

#include <errno.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "ipc/table.h"
#include "selftests/harness/daemon.h"
#include "selftests/harness/process.h"

/* The daemon dies in each squall. Calms are frequent, or a stuck waiter would be killed unseen. */
#define SQUALL_KILLS 100
#define CALM_EVERY   10
#define SQUALLS_SOAK 1000
#define SQUALLS	     4
/* Between two blows, in microseconds at most. */
#define LULL_US 1000
/* What the allocator may add to a heap that does not grow. */
#define HEAP_SLACK_KIB 128

/* Names that collide all the time, direct hand-offs, and wounds. */
static const char config[] = "[space default]\nwords = 4\n"
			     "[space strict]\nwords = 256\npatience = 0\n"
			     "[space wound]\nwords = 256\ndeadlock = wound-wait\n";
static const char *const spaces[STORM_SPACES] = { "default", "strict", "wound" };

static struct shared {
	atomic_uint lives[STORM_WORKERS];
	atomic_uint rested[STORM_WORKERS]; /* in which calm, last */
	atomic_uint calm;		   /* its number, or 0 during a squall */
	atomic_ulong rounds;
	atomic_bool over, faulty;
	char fault[512];
} * shared;

struct storm {
	const struct workload *workload;
	struct test_daemon *daemon;
	struct prng prng;
	pid_t pids[STORM_WORKERS];
	bool stopped[STORM_WORKERS];
	unsigned int calms;
	unsigned long kills, stops, daemon_kills;
};

void storm_fault(const char *format, ...)
{
	char text[sizeof(shared->fault)];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	/* A worker may be killed in here, so the first to finish counts and not the first to start. */
	if (!shared->faulty)
		memcpy(shared->fault, text, sizeof(text));
	shared->faulty = true;
}

bool storm_alive(unsigned int index, u32 life)
{
	return shared->lives[index] == life;
}

static void work(const struct workload *workload, struct worker *worker)
{
	struct hlock_open_opts opts = {
		.space = spaces[worker->space],
		.flags = prng_chance(&worker->prng, 25) ? HLOCK_OPEN_GUEST : 0,
	};
	int ret;

	while ((ret = hlock_open(&worker->h, &opts)) == -EHOSTDOWN)
		usleep(LULL_US);
	if (ret)
		storm_fault("hlock_open: %s", hlock_last_error(NULL));
	while (!shared->over && !shared->faulty) {
		unsigned int calm = shared->calm;

		if (!calm) {
			workload->round(worker);
			shared->rounds++;
			continue;
		}
		if (shared->rested[worker->index] != calm && hlock_ping(worker->h))
			storm_fault("hlock_ping: %s", hlock_last_error(worker->h));
		shared->rested[worker->index] = calm;
		usleep(LULL_US);
	}
	hlock_close(worker->h);
}

static void start_worker(struct storm *storm, unsigned int index)
{
	struct worker worker = {
		.index = index,
		.space = index % STORM_SPACES,
		.life = shared->lives[index],
		.prng = { prng_next(&storm->prng) },
	};

	storm->stopped[index] = false;
	storm->pids[index] = test_fork();
	if (storm->pids[index])
		return;
	work(storm->workload, &worker);
	exit(0);
}

static void end_worker(struct storm *storm, unsigned int index)
{
	int status;

	shared->lives[index]++;
	ASSERT_SYS(kill(storm->pids[index], SIGKILL));
	status = test_wait(storm->pids[index]);
	if (status != 128 + SIGKILL)
		storm_fault("a worker ended by itself, with status %d", status);
}

static void set_stopped(struct storm *storm, unsigned int index, bool stopped)
{
	ASSERT_SYS(kill(storm->pids[index], stopped ? SIGSTOP : SIGCONT));
	storm->stopped[index] = stopped;
	storm->stops += stopped;
}

/* Stops are short, or most workers would spend the squall waiting for a stopped one. */
static void blow(struct storm *storm)
{
	unsigned int index = prng_below(&storm->prng, STORM_WORKERS);

	for (unsigned int other = 0; other < STORM_WORKERS; other++)
		if (prng_chance(&storm->prng, storm->stopped[other] ? 30 : 5))
			set_stopped(storm, other, !storm->stopped[other]);
	usleep(prng_below(&storm->prng, LULL_US));
	end_worker(storm, index);
	start_worker(storm, index);
	storm->kills++;
}

static void kill_daemon(struct storm *storm)
{
	test_daemon_kill(storm->daemon);
	storm->daemon_kills++;
}

static bool all_rest(const struct storm *storm)
{
	for (unsigned int index = 0; index < STORM_WORKERS; index++)
		if (shared->rested[index] != storm->calms)
			return false;
	return true;
}

/* A dead worker's locks may still be on their way out. */
static int check_lock(const struct hlock_record *record, void *data)
{
	const struct storm *storm = data;

	for (unsigned int index = 0; index < STORM_WORKERS; index++)
		if (hlock_field_number(record, "pid") == storm->pids[index])
			storm_fault("a lock has leaked: %s on %s", hlock_field(record, "mode"),
				    hlock_field(record, "name"));
	return 0;
}

static void enter_space(unsigned int space)
{
	setenv("HLOCK_SPACE", spaces[space], 1);
}

static void report_stuck(void)
{
	storm_fault("a worker is stuck");
	for (unsigned int space = 0; space < STORM_SPACES; space++) {
		enter_space(space);
		test_log("%s", test_view(NULL, "locks", "client name mode state want queued"));
	}
}

static void calm(struct storm *storm)
{
	int seconds = storm->workload->stuck_seconds ?: TEST_WAIT_SECONDS;
	s64 start = test_now();

	shared->calm = ++storm->calms;
	for (unsigned int index = 0; index < STORM_WORKERS; index++)
		set_stopped(storm, index, false);
	while (!all_rest(storm) && !shared->faulty)
		if (!test_pause(start, seconds))
			report_stuck();
	for (unsigned int space = 0; space < STORM_SPACES && !shared->faulty; space++) {
		enter_space(space);
		test_inspect(NULL, "locks", NULL, check_lock, storm);
	}
}

/* The daemon is gone for a few blows; one time in four, its successor does not get far either. */
static void squall(struct storm *storm, bool against_daemon)
{
	u64 down = prng_below(&storm->prng, SQUALL_KILLS - 20);
	u64 up = down + prng_below(&storm->prng, 5), again = up + 1 + prng_below(&storm->prng, 8);
	bool twice = prng_chance(&storm->prng, 25);

	for (u64 i = 0; i < SQUALL_KILLS && !shared->faulty; i++) {
		if (against_daemon && (i == down || (twice && i == again)))
			kill_daemon(storm);
		if (!storm->daemon->pid && i >= up)
			test_daemon_launch(storm->daemon);
		shared->calm = 0;
		blow(storm);
		if (storm->daemon->pid && i % CALM_EVERY == CALM_EVERY - 1)
			calm(storm);
	}
}

static void weather(struct storm *storm, unsigned int squalls, bool against_daemon)
{
	while (squalls-- && !shared->faulty)
		squall(storm, against_daemon);
}

/* The sanitizer holds freed memory back, and finds leaks by itself when the daemon stops. */
static void check_memory_is_flat(struct storm *storm, unsigned int squalls)
{
	pid_t pid = storm->daemon->pid;
	long before, after;

	weather(storm, squalls, false);
	before = test_heap_kib(pid);
	weather(storm, squalls, false);
	after = test_heap_kib(pid);
	test_log("the daemon's heap went from %ld to %ld KiB over %u client kills", before, after,
		 squalls * SQUALL_KILLS);
	if (after > before + HEAP_SLACK_KIB && !test_sanitized())
		storm_fault("the daemon grows");
}

static void check_words_are_free(const char *path)
{
	size_t size;
	const char *file = test_read_file(path, &size);

	for (size_t at = sizeof(struct table); at < size; at += sizeof(u64)) {
		u64 word;

		memcpy(&word, file + at, sizeof(word));
		EXPECT_EQ(word_kind(word), WORD_FREE, "%s has the word %#lx", path, word);
	}
}

static void check_nothing_is_left(struct storm *storm, unsigned int space)
{
	char *dir = test_format("%s/spaces/%s", storm->daemon->dir, spaces[space]);
	struct hlock *h;

	enter_space(space);
	h = test_open_guest("sweeper");
	if (storm->workload->sweep)
		storm->workload->sweep(h, space);
	test_close(h);
	WAIT_UNTIL(!strcmp(test_listing(dir), "orphans registry table"));
	EXPECT_EQ(test_counter(NULL, "adopted_locks"), 0);
	EXPECT_EQ(test_counter(NULL, "evictions"), 0);
	if (!storm->workload->sweep)
		return;
	EXPECT_EQ(test_counter(NULL, "orphans"), 0);
	EXPECT_EQ(test_counter(NULL, "managed_words"), 0);
	check_words_are_free(test_format("%s/table", dir));
}

static void clear_up(struct storm *storm)
{
	bool faulty = shared->faulty;

	shared->over = true;
	for (unsigned int index = 0; index < STORM_WORKERS; index++) {
		if (faulty)
			end_worker(storm, index);
		else
			EXPECT_EQ(test_wait(storm->pids[index]), 0);
	}
	for (unsigned int space = 0; space < STORM_SPACES && !faulty; space++)
		check_nothing_is_left(storm, space);
	/* A daemon that has only just been launched could not take SIGTERM yet. */
	if (faulty && storm->daemon->pid)
		kill_daemon(storm);
}

const char *storm_run(const struct workload *workload)
{
	unsigned int squalls = max(test_soak_percent() * SQUALLS_SOAK / 100, (unsigned int)SQUALLS);
	struct storm storm = {
		.workload = workload,
		.daemon = test_daemon_start(config),
		.prng = { test_seed() },
	};

	shared = test_alloc_shared(sizeof(*shared));
	for (unsigned int index = 0; index < STORM_WORKERS; index++)
		start_worker(&storm, index);
	weather(&storm, squalls, true);
	if (!shared->faulty)
		check_memory_is_flat(&storm, max(squalls / 10, 1U));
	clear_up(&storm);
	test_log("%lu client kills, %lu stops, %lu daemon kills, %lu rounds", storm.kills,
		 storm.stops, storm.daemon_kills, shared->rounds);
	if (!shared->rounds && !shared->faulty)
		storm_fault("no work was done");
	return shared->fault;
}
