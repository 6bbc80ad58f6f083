/* SPDX-License-Identifier: MIT */
/* The messages about values, and their limits; docs/protocol.md describes them. */
#ifndef HLOCK_IPC_VALUE_H
#define HLOCK_IPC_VALUE_H

#include "ipc/message.h"

#define VALUE_BYTES_MAX 65536U

/* What one transaction may write: names, and the bytes of their values. */
#define TXN_WRITES_MAX 65536U
#define TXN_BYTES_MAX  (64U << 20)

/* The values are those of enum hlock_isolation. */
enum isolation {
	ISOLATION_SERIALIZABLE,
	ISOLATION_REPEATABLE_READ,
	ISOLATION_READ_COMMITTED,
	ISOLATION_READ_UNCOMMITTED,
	ISOLATION_READ_COMMITTED_SNAPSHOT,
	ISOLATION_SNAPSHOT,
	ISOLATION_SERIALIZABLE_SNAPSHOT,
	ISOLATION_COUNT,
};

#define VALUE_CONTINUES	      (1U << 0) /* a daemon has confirmed a snapshot or a write of @txn */
#define VALUE_ALONE	      (1U << 1) /* the request is all of @txn: a write commits at once */
#define VALUE_FIRST_COMMITTER (1U << 2)
#define VALUE_HAS_READ	      (1U << 3) /* @txn has read, maybe from an earlier daemon */
#define VALUE_FLAGS	      15U

/*
 * The body of every MSG_VALUE_* but MSG_VALUE_OUTCOME. The tail is the name, and behind it the
 * value (MSG_VALUE_PUT) or the last name of the page before (MSG_VALUE_LIST).
 */
struct msg_value {
	u64 txn;  /* from 1, and rising with each transaction of the client */
	u32 step; /* from 1, and rising with each write of the transaction */
	u16 name_length;
	u8 isolation;
	u8 flags;
};

/* MSG_VALUE_ABORT for a client that has lost its locks, and can only come back as an observer. */
struct msg_value_outcome {
	u64 txn;
	u64 client;
	u8 cookie[COOKIE_SIZE];
};

#define VALUED_FIRST	 (1U << 0) /* the transaction had not written this name before */
#define VALUED_MORE	 (1U << 1) /* the listing has another page */
#define VALUED_COMMITTED (1U << 2)
#define VALUED_UNKNOWN	 (1U << 3) /* in spite of the error, the transaction may have committed */

/* The body of every reply. */
struct msg_valued {
	u32 flags;
	u32 reserved;
};

/* The reply to MSG_VALUE_LIST is items, each followed by its name, a NUL, its value and no padding. */
struct msg_item {
	u32 size;
	u16 name_length;
	u16 reserved;
};

/* Takes the first item off @items. Returns false if it has no whole one. */
bool item_take(struct key *items, struct key *name, struct key *value);

#endif
