// SPDX-License-Identifier: MIT
/*
 * Peers that flood, never read, stop short, talk nonsense or use up the descriptors.
 *
 * Passes: plain epoll asan
 */
#include <poll.h>
#include <sys/resource.h>
#include <sys/socket.h>

#include "selftests/access/support.h"

#define CONFIG	    "[space default]\nwords = 64\n"
#define DESCRIPTORS 128

static struct key many_pings(struct wire *wire)
{
	struct key ping = wire_compose(wire, MSG_PING, NULL, 0, (struct key){});
	size_t count = 256;
	char *bytes = test_alloc(count * ping.length);

	for (size_t i = 0; i < count; i++)
		memcpy(bytes + i * ping.length, ping.bytes, ping.length);
	return (struct key){ bytes, count * ping.length };
}

static void flood(void *arg)
{
	struct wire *wire = arg;
	struct key pings = many_pings(wire);
	char replies[4096];

	for (;;) {
		wire_write(wire->fd, pings);
		ASSERT_GT(recv(wire->fd, replies, sizeof(replies), 0), 0);
		ASSERT_TRUE(write(wire->fifo, pings.bytes, pings.length) > 0 || errno == EAGAIN);
	}
}

TEST(a_flood_holds_nobody_up)
{
	struct test_daemon *daemon = test_daemon_start(CONFIG);
	pid_t member = test_spawn(flood, wire_open(daemon, "default", 0));
	pid_t guest = test_spawn(flood, wire_open(daemon, "default", HELLO_GUEST));

	for (int round = 0; round < 5; round++)
		expect_service("default");
	test_kill(member);
	test_kill(guest);
}

/* Sends until the daemon takes no more. Returns how many messages that was. */
static size_t stuff(struct wire *wire, const struct test_daemon *daemon)
{
	struct msg_inspect body = { .view = "status" };
	struct key request = wire_compose(wire, MSG_INSPECT, &body, sizeof(body), (struct key){});
	size_t sent = 0, before;

	do {
		before = sent;
		while (send(wire->fd, request.bytes, request.length, MSG_DONTWAIT) > 0)
			ASSERT_LT(sent++, 100000, "the daemon takes in whatever it is sent");
		WAIT_UNTIL(test_asleep(daemon->pid));
	} while (sent > before);
	return sent;
}

TEST(one_that_never_reads_is_held_back_and_loses_nothing)
{
	struct test_daemon *daemon = test_daemon_start(CONFIG);
	struct wire *wire = wire_open(daemon, "default", HELLO_GUEST);
	size_t sent = stuff(wire, daemon);

	expect_service("default");
	while (sent--)
		ASSERT_EQ(wire_receive(wire), 0);
}

TEST(one_that_stops_in_a_message_holds_nobody_up)
{
	struct test_daemon *daemon = test_daemon_start(CONFIG);
	struct wire *wire = wire_open(daemon, "default", HELLO_GUEST);
	struct key lock = wire_lock(wire, "a", HLOCK_X, HLOCK_NOWAIT);
	size_t cuts[] = { 0, 2, 10, 30, lock.length - 1, lock.length };

	for (size_t i = 1; i < ARRAY_SIZE(cuts); i++) {
		expect_service("default");
		EXPECT_LACKS(test_locks(NULL), "wire");
		wire_write(wire->fd,
			   (struct key){ lock.bytes + cuts[i - 1], cuts[i] - cuts[i - 1] });
	}
	EXPECT_EQ(wire_receive(wire), 0);
}

static void expect_refusal(struct wire *wire, struct key message, int error, const char *cause)
{
	wire_write(wire->fd, message);
	EXPECT_EQ(wire_receive(wire), error, "%s", cause);
	EXPECT_CONTAINS(wire->reply.tail.bytes, cause);
}

static struct key bare(struct wire *wire, u16 type)
{
	return wire_compose(wire, type, NULL, 0, (struct key){});
}

TEST(a_message_gets_one_predicate_lock)
{
	struct wire *wire = wire_open(test_daemon_start(CONFIG), "default", HELLO_GUEST);
	static const struct key keys[] = { { "t", 1 }, { "t\0a = 1", 7 }, { "t\0a = 2", 7 } };
	char *steps = test_alloc(64), *end = steps;
	struct msg_locked locked;

	for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
		struct msg_step step = { .mode = i ? HLOCK_S : HLOCK_IS, .length = keys[i].length };

		end = mempcpy(mempcpy(end, &step, sizeof(step)), keys[i].bytes, keys[i].length);
	}
	ASSERT_EQ(wire_call(wire, MSG_LOCK, NULL, 0, (struct key){ steps, end - steps }), 0);
	message_body(&wire->reply, &locked, sizeof(locked));
	EXPECT_EQ(locked.done, 2);
	EXPECT_STREQ(test_locks(NULL), "wire=t:IS wire=t[a = 1]:S");
}

TEST(a_bad_message_is_refused_and_changes_nothing)
{
	struct test_daemon *daemon = test_daemon_start(CONFIG);
	struct wire *wire = wire_open(daemon, "default", HELLO_GUEST);
	struct msg_head overlong_body = { .size = sizeof(overlong_body), .body_size = 1 };

	wire_write(wire->fd, wire_lock(wire, "a", HLOCK_IS, HLOCK_NOWAIT));
	ASSERT_EQ(wire_receive(wire), 0);
	expect_refusal(wire, bare(wire, 999), -EOPNOTSUPP, "no message of type 999");
	expect_refusal(wire, bare(wire, MSG_HELLO), -EPROTO, "comes only first");
	expect_refusal(wire, bare(wire, MSG_RESIZE), -EPROTO, "only for members");
	expect_refusal(wire, bare(wire, MSG_INSPECT), -EINVAL, "no view");
	expect_refusal(wire, wire_lock(wire, "b", 7, 0), -EINVAL, "no valid mode");
	expect_refusal(wire, wire_lock(wire, "a//b", HLOCK_S, 0), -EINVAL, "normal form");
	expect_refusal(wire, wire_lock(wire, "a/b", HLOCK_X, 0), -EPROTO, "intention lock");
	expect_refusal(wire, wire_compose(wire, MSG_LOCK, NULL, 0, (struct key){ "\6\0\7\0b", 5 }),
		       -EINVAL, "cut short");
	expect_refusal(wire, (struct key){ (char *)&overlong_body, sizeof(overlong_body) },
		       -EBADMSG, "shorter than its body");
	EXPECT_STREQ(test_locks(NULL), "wire=a:IS");

	wire = wire_connect(daemon);
	expect_refusal(wire, bare(wire, MSG_PING), -EPROTO, "needs a hello");
	wire = wire_open(daemon, "default", HELLO_OBSERVER);
	expect_refusal(wire, bare(wire, MSG_TOKEN), -EPROTO, "only for clients");
}

TEST(a_bad_size_ends_the_connection_and_not_the_client)
{
	static const u32 sizes[] = { 0, 15, MESSAGE_MAX + 1, UINT32_MAX };
	struct test_daemon *daemon = test_daemon_start(CONFIG);
	struct wire *wire = wire_open(daemon, "default", HELLO_GUEST);

	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		expect_refusal(wire, (struct key){ (const char *)&sizes[i], sizeof(u32) },
			       -EMSGSIZE, "bytes");
		EXPECT_EQ(wire_receive(wire), -ECONNRESET);
		EXPECT_EQ(wire_resume(wire, daemon), 0);
	}
}

static void limit_descriptors(struct test_daemon *daemon)
{
	ASSERT_SYS(setrlimit(RLIMIT_NOFILE, &(struct rlimit){ DESCRIPTORS, DESCRIPTORS }));
}

static struct test_daemon *start_with_few_descriptors(void)
{
	struct test_daemon *daemon = test_daemon_new(CONFIG);

	daemon->before_exec = limit_descriptors;
	test_daemon_restart(daemon);
	return daemon;
}

TEST(running_out_of_descriptors_is_survived)
{
	struct test_daemon *daemon = start_with_few_descriptors();
	struct hlock *a = test_open_member("a"), *b = test_open_guest("b"), *crowd[DESCRIPTORS];
	int ret, count = 0;

	TAKE(a, "n", X);
	while (!(ret = hlock_open(&crowd[count], NULL)))
		ASSERT_LT(++count, DESCRIPTORS);
	EXPECT_ERROR(NULL, ret, -EMFILE, "RLIMIT_NOFILE");
	EXPECT_GT(count, DESCRIPTORS / 2, "idle clients give up their connections");
	for (int restarts = 0; restarts < 2; restarts++) {
		REFUSED(b, "n", S);
		for (int i = 0; i < count; i++)
			EXPECT_OK(crowd[i], hlock_ping(crowd[i]));
		test_daemon_restart(daemon);
	}
	while (count--)
		hlock_close(crowd[count]);
	WAIT_UNTIL(test_counter(NULL, "clients") == 2);
	expect_service("default");
}

static bool hung_up(const struct wire *wire)
{
	return poll(&(struct pollfd){ .fd = wire->fd }, 1, 0) > 0;
}

TEST(a_strangers_connections_cost_only_their_own)
{
	struct test_daemon *daemon = start_with_few_descriptors();
	struct wire *idle = wire_open(daemon, "default", HELLO_OBSERVER), *first = NULL;

	test_need_root();
	for (int i = 0; i < 2 * DESCRIPTORS; i++) {
		struct wire *wire;

		ASSERT_SYS(seteuid(CAROL));
		wire = wire_open(daemon, "default", HELLO_OBSERVER);
		ASSERT_SYS(seteuid(0));
		if (!first)
			stuff(first = wire, daemon);
	}
	WAIT_UNTIL(hung_up(first));
	EXPECT_FALSE(hung_up(idle));
	WAIT_UNTIL(test_descriptors(daemon->pid) < DESCRIPTORS / 2);
	expect_service("default");
}
