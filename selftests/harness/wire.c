// SPDX-License-Identifier: MIT
#include "selftests/harness/wire.h"

#include <errno.h>
#include <stdio.h>
#include <sys/socket.h>
#include <unistd.h>

#include "ipc/table.h"
#include "selftests/harness/harness.h"

static void reconnect(struct wire *wire, const struct test_daemon *daemon)
{
	struct timeval limit = { .tv_sec = TEST_WAIT_SECONDS };

	if (wire->fd >= 0)
		close(wire->fd);
	wire->fd = test_daemon_connect(daemon);
	ASSERT_GE(wire->fd, 0);
	ASSERT_SYS(setsockopt(wire->fd, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof(limit)));
}

struct wire *wire_connect(const struct test_daemon *daemon)
{
	struct wire *wire = test_alloc(sizeof(*wire));

	wire->fd = wire->fifo = wire->slots = wire->table = -1;
	reconnect(wire, daemon);
	return wire;
}

void wire_close(struct wire *wire)
{
	int *fds[] = { &wire->fd, &wire->fifo, &wire->slots, &wire->table };

	for (size_t i = 0; i < ARRAY_SIZE(fds); i++) {
		if (*fds[i] >= 0)
			close(*fds[i]);
		*fds[i] = -1;
	}
}

struct key wire_compose(struct wire *wire, u16 type, const void *body, size_t size, struct key tail)
{
	struct msg_head head = { sizeof(head) + size + tail.length, type, size, ++wire->serial, 0 };
	char *bytes = memcpy(test_alloc(head.size), &head, sizeof(head));

	if (size)
		memcpy(bytes + sizeof(head), body, size);
	if (tail.length)
		memcpy(bytes + sizeof(head) + size, tail.bytes, tail.length);
	return (struct key){ bytes, head.size };
}

void wire_write(int fd, struct key bytes)
{
	ASSERT_EQ(write(fd, bytes.bytes, bytes.length), bytes.length, "%s", strerror(errno));
}

static bool receive_head(struct wire *wire, struct msg_head *head)
{
	union {
		struct cmsghdr header;
		char bytes[CMSG_SPACE(3 * sizeof(int))];
	} control;
	struct msghdr message = {
		.msg_iov = &(struct iovec){ head, sizeof(*head) },
		.msg_iovlen = 1,
		.msg_control = &control,
		.msg_controllen = sizeof(control),
	};
	ssize_t size = recvmsg(wire->fd, &message, MSG_WAITALL | MSG_CMSG_CLOEXEC);
	int fds[3] = { -1, -1, -1 };

	if (!size || (size < 0 && errno == ECONNRESET))
		return false;
	ASSERT_EQ(size, sizeof(*head), "%s", strerror(errno));
	if (message.msg_controllen) {
		memcpy(fds, CMSG_DATA(&control.header), control.header.cmsg_len - CMSG_LEN(0));
		wire->fifo = fds[0];
		wire->slots = fds[1];
		wire->table = fds[2];
	}
	return true;
}

int wire_receive(struct wire *wire)
{
	struct msg_head head;
	size_t rest;
	char *bytes;

	if (!receive_head(wire, &head))
		return -ECONNRESET;
	rest = head.size - sizeof(head);
	bytes = memcpy(test_alloc(head.size + 1), &head, sizeof(head));
	if (rest)
		ASSERT_EQ(recv(wire->fd, bytes + sizeof(head), rest, MSG_WAITALL), rest);
	ASSERT_TRUE(message_parse(&wire->reply, bytes, head.size));
	return head.result;
}

int wire_call(struct wire *wire, u16 type, const void *body, size_t size, struct key tail)
{
	wire_write(wire->fd, wire_compose(wire, type, body, size, tail));
	return wire_receive(wire);
}

struct msg_hello wire_greeting(const char *space, u32 flags)
{
	struct msg_hello hello = {
		.protocol = PROTOCOL_VERSION,
		.layout = LAYOUT_VERSION,
		.flags = flags,
		.label = "wire",
	};

	snprintf(hello.space, sizeof(hello.space), "%s", space);
	return hello;
}

int wire_greet(struct wire *wire, enum message_type type, const struct msg_hello *hello)
{
	int ret = wire_call(wire, type, hello, sizeof(*hello), (struct key){});

	if (!ret)
		message_body(&wire->reply, &wire->welcome, sizeof(wire->welcome));
	return ret;
}

struct wire *wire_open(const struct test_daemon *daemon, const char *space, u32 flags)
{
	struct msg_hello hello = wire_greeting(space, flags);
	struct wire *wire = wire_connect(daemon);

	ASSERT_EQ(wire_greet(wire, MSG_HELLO, &hello), 0, "%s", wire->reply.tail.bytes);
	return wire;
}

int wire_resume(struct wire *wire, const struct test_daemon *daemon)
{
	struct msg_hello hello = wire_greeting("", 0);

	hello.client = wire->welcome.client;
	memcpy(hello.cookie, wire->welcome.cookie, COOKIE_SIZE);
	reconnect(wire, daemon);
	return wire_greet(wire, MSG_RESUME, &hello);
}

static struct key one_step(const char *name, u8 mode)
{
	struct msg_step step = { .mode = mode, .length = strlen(name) };
	char *bytes = memcpy(test_alloc(sizeof(step) + step.length), &step, sizeof(step));

	memcpy(bytes + sizeof(step), name, step.length);
	return (struct key){ bytes, sizeof(step) + step.length };
}

struct key wire_lock(struct wire *wire, const char *name, u8 mode, s64 timeout)
{
	struct msg_lock body = { .timeout = timeout };

	return wire_compose(wire, MSG_LOCK, &body, sizeof(body), one_step(name, mode));
}

struct key wire_lower(struct wire *wire, const char *name, u8 mode)
{
	return wire_compose(wire, MSG_LOWER, NULL, 0, one_step(name, mode));
}
