/* SPDX-License-Identifier: MIT */
/* A connection without the library, for what the library would never send. */
#ifndef HLOCK_SELFTESTS_WIRE_H
#define HLOCK_SELFTESTS_WIRE_H

#include "ipc/message.h"
#include "selftests/harness/daemon.h"

struct wire {
	int fd;
	int fifo, slots, table; /* what a welcome brought, or -1 */
	u32 serial;
	struct msg_welcome welcome;
	struct message reply; /* the latest; a NUL follows its tail */
};

struct wire *wire_connect(const struct test_daemon *daemon);
/* A hello that the daemon accepts, to send as it is or spoilt. */
struct msg_hello wire_greeting(const char *space, u32 flags);
/* Sends it as MSG_HELLO or MSG_RESUME, and returns the result. */
int wire_greet(struct wire *wire, enum message_type type, const struct msg_hello *hello);
/* Connects and says hello, which must succeed. */
struct wire *wire_open(const struct test_daemon *daemon, const char *space, u32 flags);
/* Drops the connection, and comes back as the same client. Returns the result. */
int wire_resume(struct wire *wire, const struct test_daemon *daemon);
void wire_close(struct wire *wire);

/* A whole message, with the next serial. */
struct key wire_compose(struct wire *wire, u16 type, const void *body, size_t size,
			struct key tail);
void wire_write(int fd, struct key bytes);
/* Returns the next message's result, or -ECONNRESET if the connection has ended. */
int wire_receive(struct wire *wire);
int wire_call(struct wire *wire, u16 type, const void *body, size_t size, struct key tail);

/* MSG_LOCK or MSG_LOWER of one step. */
struct key wire_lock(struct wire *wire, const char *name, u8 mode, s64 timeout);
struct key wire_lower(struct wire *wire, const char *name, u8 mode);

#endif
