// SPDX-License-Identifier: MIT
/* Two guests and two members send anything, write anywhere, come and go. The daemon stays sound. */
#include "selftests/fuzz/daemon_fuzz.h"

#define PEERS	    4
#define RECORDS_MAX 64

/* A record's first byte is PEERS times one of these, plus the peer. */
enum action {
	SEND_MESSAGE, /* a type, the size of the body, and then the body and the tail */
	SEND_TO_FIFO, /* the same */
	SEND_BYTES,
	WRITE_SLOTS,
	WRITE_TABLE,
	WRITE_WORDS,
	RECONNECT,
	RESUME,
	DIE,
	RESTART,
	ACTIONS,
};

static void send_framed(int fd, struct key bytes)
{
	size_t size;

	if (bytes.length < 2)
		return;
	size = min((size_t)(u8)bytes.bytes[1], bytes.length - 2);
	send_message(fd, (u8)bytes.bytes[0], bytes.bytes + 2, size,
		     (struct key){ bytes.bytes + 2 + size, bytes.length - 2 - size });
}

static void act(struct peer *peer, enum action action, struct key bytes)
{
	switch (action) {
	case SEND_MESSAGE:
	case SEND_TO_FIFO:
		send_framed(action == SEND_MESSAGE ? peer->socket : peer->fds[0], bytes);
		break;
	case SEND_BYTES:
		send(peer->socket, bytes.bytes, bytes.length, 0);
		break;
	case WRITE_SLOTS:
		damage(peer->fds[1], 0, bytes);
		break;
	case WRITE_TABLE:
	case WRITE_WORDS:
		damage(peer->fds[2], action == WRITE_WORDS ? sizeof(struct table) : 0, bytes);
		break;
	case RECONNECT:
		peer_connect(peer);
		break;
	case RESUME:
		peer_resume(peer);
		break;
	case DIE:
		peer_close(peer);
		break;
	default:
		server_stop();
		if (server_start())
			abort();
	}
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	struct key bytes, input = { (const char *)data, size };
	struct peer peers[PEERS];
	u8 what;

	if (server_start())
		abort();
	for (int i = 0; i < PEERS; i++)
		peer_open(&peers[i], i < 2 ? HELLO_GUEST : 0, i == 3 ? peers[0].welcome.client : 0);
	for (int i = 0; i < RECORDS_MAX && take_record(&input, &what, &bytes); i++) {
		act(&peers[what % PEERS], what / PEERS % ACTIONS, bytes);
		turn();
		peer_receive(&peers[what % PEERS]);
	}
	finish(peers, PEERS);
	return 0;
}
