// SPDX-License-Identifier: MIT
#include <fcntl.h>
#include <sys/socket.h>
#include <unistd.h>

#include "selftests/loop/support.h"

LOOP_FIXTURE(streams)

union control {
	struct cmsghdr header;
	char space[CMSG_SPACE(STREAM_FDS_MAX * sizeof(int))];
};

/* Sends @count messages of @size bytes in one write. */
static void put_messages(int fd, size_t count, size_t size)
{
	char *bytes = test_alloc(count * size);

	for (size_t i = 0; i < count; i++)
		memcpy(bytes + i * size, make_message(i, size), size);
	put_bytes(fd, bytes, count * size);
}

TEST_F(streams, frames_at_every_pair_of_splits)
{
	static const size_t sizes[] = { 5, 16, 7, 9 };
	char bytes[64];
	size_t total = 0;

	for (size_t i = 0; i < ARRAY_SIZE(sizes); total += sizes[i++])
		memcpy(bytes + total, make_message(i, sizes[i]), sizes[i]);
	for (size_t first = 1; first < total; first++) {
		for (size_t second = first; second < total; second++) {
			struct link *link = link_new(self->loop);

			put_bytes(link->peer, bytes, first);
			settle(self->loop);
			put_bytes(link->peer, bytes + first, second - first);
			settle(self->loop);
			ASSERT_TRUE(link->messages < ARRAY_SIZE(sizes));
			put_bytes(link->peer, bytes + second, total - second);
			TURN_UNTIL(self->loop, link->messages == ARRAY_SIZE(sizes));
			stream_close(link->stream);
			close(link->peer);
		}
	}
}

/* Both ends are streams, with small socket buffers so that sends fall short in every way. */
TEST_F(streams, echoes_random_sizes)
{
	struct prng prng = { test_seed() };
	struct link *server = link_new(self->loop), *client = link_adopt(self->loop, server->peer);
	size_t count = 0;
	int smallest = 1;

	ASSERT_EQ(setsockopt(server->peer, SOL_SOCKET, SO_SNDBUF, &smallest, sizeof(int)), 0);
	server->hook = link_echo;
	while (count < 3000) {
		size_t size = MESSAGE_MIN + prng_below(&prng, 1 << prng_below(&prng, 14));

		if (count == 1000)
			size = MESSAGE_MAX;
		stream_send(client->stream, make_message(count++, size), size, NULL, 0);
		if (prng_chance(&prng, 50))
			ASSERT_EQ(loop_turn(self->loop, 0), 0);
		/* Two ends that are both past the limit would wait for each other. */
		if (stream_backlog(client->stream) > STREAM_BACKLOG / 2 || prng_chance(&prng, 2))
			TURN_UNTIL(self->loop, client->messages == count);
	}
	TURN_UNTIL(self->loop, client->messages == count);
	expect_idle(self->loop);
}

TEST_F(streams, small_replies_wait_for_a_full_socket)
{
	struct link *sender = link_new(self->loop), *receiver;
	size_t count = 0;

	while (stream_backlog(sender->stream) < 100) {
		stream_send(sender->stream, make_message(count++, 20), 20, NULL, 0);
		ASSERT_EQ(loop_turn(self->loop, 0), 0);
		ASSERT_LT(count, 100000, "a full socket took everything");
	}
	expect_idle(self->loop);
	receiver = link_adopt(self->loop, sender->peer);
	TURN_UNTIL(self->loop, receiver->messages == count);
}

TEST_F(streams, refuses_a_size_out_of_bounds)
{
	static const u32 sizes[] = { 0, MESSAGE_MIN - 1, MESSAGE_MAX + 1, UINT32_MAX };

	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		struct link *link = link_new(self->loop);

		put_message(link->peer, 0, 9);
		put_bytes(link->peer, &sizes[i], sizeof(u32));
		TURN_UNTIL(self->loop, link->ended);
		EXPECT_EQ(link->error, -EMSGSIZE);
		EXPECT_EQ(link->messages, 1);
		put_message(link->peer, 1, 9);
	}
	expect_idle(self->loop);
}

TEST_F(streams, a_flood_delays_nobody)
{
	struct link *flood = link_new(self->loop), *quiet = link_new(self->loop);

	put_messages(flood->peer, 10000, 8);
	put_message(quiet->peer, 0, 8);
	TURN_UNTIL(self->loop, quiet->messages);
	EXPECT_LE(flood->messages, 200);
	TURN_UNTIL(self->loop, flood->messages == 10000);
}

static void reply_at_length(struct link *link, const void *message, size_t size)
{
	stream_send(link->stream, make_message(link->messages, 30000), 30000, NULL, 0);
}

static struct link *throttled_link(struct loop *loop)
{
	struct link *link = link_new(loop);

	link->hook = reply_at_length;
	put_messages(link->peer, 200, 8);
	expect_idle(loop);
	EXPECT_LT(link->messages, 200);
	EXPECT_GT(stream_backlog(link->stream), STREAM_BACKLOG);
	EXPECT_LE(stream_backlog(link->stream), STREAM_BACKLOG + 30000);
	return link;
}

TEST_F(streams, a_peer_that_does_not_read_is_held_until_it_does)
{
	struct link *deaf = throttled_link(self->loop), *other = link_new(self->loop), *reader;

	put_message(other->peer, 0, 8);
	TURN_UNTIL(self->loop, other->messages);
	reader = link_adopt(self->loop, deaf->peer);
	TURN_UNTIL(self->loop, reader->messages == 200);
}

TEST_F(streams, a_peer_that_never_reads_and_leaves_is_heard_out)
{
	struct link *deaf = throttled_link(self->loop);

	close(deaf->peer);
	TURN_UNTIL(self->loop, deaf->ended);
	EXPECT_EQ(deaf->messages, 200);
	EXPECT_EQ(deaf->error, 0);
}

/* The replies meet a closed socket, which must raise no SIGPIPE. */
TEST_F(streams, delivers_all_before_the_end)
{
	struct link *link = link_new(self->loop);

	link->hook = link_echo;
	put_messages(link->peer, 5000, 9);
	put_bytes(link->peer, make_message(5000, 9), 6);
	close(link->peer);
	TURN_UNTIL(self->loop, link->ended);
	EXPECT_EQ(link->messages, 5000);
	EXPECT_EQ(link->error, 0);
	expect_idle(self->loop);
}

TEST_F(streams, a_peer_that_refuses_replies_ends)
{
	struct link *link = link_new(self->loop);

	link->hook = link_echo;
	ASSERT_EQ(shutdown(link->peer, SHUT_RD), 0);
	put_message(link->peer, 0, 8);
	TURN_UNTIL(self->loop, link->ended);
	EXPECT_EQ(link->error, 0);
}

TEST_F(streams, memory_follows_what_has_arrived)
{
	struct link *link = link_new(self->loop), *other = link_new(self->loop);
	char *huge = make_message(0, MESSAGE_MAX);
	size_t before = heap_in_use(), slack = 16384;

	put_bytes(link->peer, huge, 1000);
	put_message(other->peer, 0, 8);
	TURN_UNTIL(self->loop, other->messages);
	expect_idle(self->loop);
	EXPECT_LT(heap_in_use(), before + slack);

	other = link_adopt(self->loop, link->peer);
	link->hook = link_echo;
	stream_send(other->stream, huge + 1000, MESSAGE_MAX - 1000, NULL, 0);
	TURN_UNTIL(self->loop, other->messages);
	EXPECT_LT(heap_in_use(), before + slack);
}

static void defer_once(struct link *link, const void *message, size_t size)
{
	if (link->messages != 1)
		return;
	stream_defer(link->stream);
	link->deferred = true;
	link->hook = NULL;
}

TEST_F(streams, deferred_messages_keep_their_order_and_precede_the_end)
{
	struct link *link = link_new(self->loop);

	link->hook = defer_once;
	put_messages(link->peer, 3, 13);
	TURN_UNTIL(self->loop, link->deferred);
	put_message(link->peer, 3, 13);
	stream_send(link->stream, "sent", 4, NULL, 0);
	expect_idle(self->loop);
	EXPECT_TRUE(readable(link->peer));
	close(link->peer);
	expect_idle(self->loop);
	EXPECT_FALSE(link->ended);

	stream_resume(link->stream);
	link->deferred = false;
	EXPECT_EQ(link->messages, 1);
	TURN_UNTIL(self->loop, link->ended);
	EXPECT_EQ(link->messages, 4);
	EXPECT_EQ(link->error, 0);
}

/* Reads one byte, and returns the number of descriptors that came with it. */
static size_t take_byte(int fd, char *byte, int *fds)
{
	union control control;
	struct iovec part = { byte, 1 };
	struct msghdr message = { .msg_iov = &part,
				  .msg_iovlen = 1,
				  .msg_control = &control,
				  .msg_controllen = sizeof(control) };
	size_t size;

	ASSERT_EQ(recvmsg(fd, &message, MSG_DONTWAIT), 1);
	if (!message.msg_controllen)
		return 0;
	size = control.header.cmsg_len - CMSG_LEN(0);
	memcpy(fds, CMSG_DATA(&control.header), size);
	return size / sizeof(int);
}

TEST_F(streams, descriptors_go_with_their_first_byte)
{
	static const size_t counts[] = { 0, 0, 2, 0, 1, 0, 0 };
	struct link *link = link_new(self->loop);
	size_t before = count_fds();
	int fds[STREAM_FDS_MAX], ends[2];

	ASSERT_EQ(pipe(ends), 0);
	stream_send(link->stream, "ab", 2, NULL, 0);
	stream_send_fds(link->stream, "cd", 2, (int[]){ dup(ends[0]), ends[0] }, 2);
	stream_send_fds(link->stream, "ef", 2, &ends[1], 1);
	stream_send(link->stream, "g", 1, NULL, 0);
	EXPECT_FALSE(readable(link->peer));
	settle(self->loop);
	EXPECT_EQ(count_fds(), before);
	for (size_t i = 0; i < ARRAY_SIZE(counts); i++) {
		char byte;

		ASSERT_EQ(take_byte(link->peer, &byte, fds), counts[i]);
		EXPECT_EQ(byte, 'a' + i);
	}
	/* The write end came last, and has taken the place of the first read end. */
	put_bytes(fds[0], "x", 1);
	EXPECT_TRUE(readable(fds[1]));
}

TEST_F(streams, unsent_descriptors_are_closed)
{
	struct link *full = throttled_link(self->loop), *link = link_new(self->loop);
	size_t before = count_fds();
	int fds[STREAM_FDS_MAX + 1];

	for (size_t i = 0; i < ARRAY_SIZE(fds); i++)
		fds[i] = dup(link->peer);
	stream_send_fds(link->stream, "a", 1, fds, ARRAY_SIZE(fds));
	EXPECT_FALSE(link->ended);
	TURN_UNTIL(self->loop, link->ended);
	EXPECT_EQ(link->error, -EINVAL);
	stream_send_fds(link->stream, "a", 1, (int[]){ dup(link->peer) }, 1);
	stream_send_fds(full->stream, "a", 1, (int[]){ dup(link->peer) }, 1);
	stream_close(full->stream);
	EXPECT_EQ(count_fds(), before - 1);
}

TEST_F(streams, a_peers_descriptors_are_not_installed)
{
	struct link *link = link_new(self->loop), *sender = link_adopt(self->loop, link->peer);
	int ends[2];

	ASSERT_EQ(pipe(ends), 0);
	stream_send_fds(sender->stream, make_message(0, 8), 8, &ends[1], 1);
	TURN_UNTIL(self->loop, link->messages);
	WAIT_UNTIL(hung_up(ends[0]));
}

TEST_F(streams, close_sends_the_rest_and_is_seen_at_once)
{
	struct link *link = link_new(self->loop);
	char bytes[8];

	settle(self->loop);
	stream_send(link->stream, "bye", 3, NULL, 0);
	stream_close(link->stream);
	EXPECT_TRUE(hung_up(link->peer));
	EXPECT_EQ(read(link->peer, bytes, sizeof(bytes)), 3);
	expect_idle(self->loop);
}

static void close_both(struct link *link, const void *message, size_t size)
{
	stream_close(link->other->stream);
	link->other->stream = NULL;
	stream_close(link->stream);
	link->stream = NULL;
}

TEST_F(streams, a_callback_closes_itself_and_another)
{
	for (int both_ready = 0; both_ready < 2; both_ready++) {
		struct link *a = link_new(self->loop), *b = link_new(self->loop);

		a->other = b;
		b->other = a;
		a->hook = b->hook = close_both;
		settle(self->loop);
		put_messages(a->peer, 2, 9);
		if (both_ready)
			put_messages(b->peer, 2, 9);
		TURN_UNTIL(self->loop, !a->stream);
		EXPECT_TRUE(hung_up(a->peer) && hung_up(b->peer));
		expect_idle(self->loop);
		EXPECT_EQ(a->messages + b->messages, 1);
	}
}

/* A close collects what has come for other streams. The rest has to follow in order. */
TEST_F(streams, input_collected_by_a_close_stays_in_order)
{
	struct link *doomed = link_new(self->loop), *links[100];

	for (size_t i = 0; i < ARRAY_SIZE(links); i++)
		links[i] = link_new(self->loop);
	settle(self->loop);
	for (size_t i = 0; i < ARRAY_SIZE(links); i++)
		put_messages(links[i]->peer, 30, 1000);
	stream_close(doomed->stream);
	EXPECT_EQ(links[0]->messages, 0);
	for (size_t i = 0; i < ARRAY_SIZE(links); i++)
		TURN_UNTIL(self->loop, links[i]->messages == 30);
}
