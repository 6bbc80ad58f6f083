hlock(7)

; SPDX-License-Identifier: MIT

# NAME

hlock - named, hierarchical locks shared between processes

# DESCRIPTION

*hlockd*(8) keeps the locks. Programs use them through libhlock (*#include
<hlock.h>*, *pkg-config hlock*) and scripts through *hlock*(1). The locks are
advisory: they guard whatever their users agree that a name stands for.

## Names

A name is a path such as *db/orders/42*, and its bytes are compared exactly.
Leading, trailing and doubled slashes and *.* parts are dropped. An empty name
or a *..* part is an error, and so is one of more than 4095 bytes or 64 levels.

Each _space_ has its own names, members and deadlock policy; see *hlockd.conf*(5).

## Modes

S is for reading and X for writing. U reads now and may write later: it admits
readers but no second U, so two updaters do not deadlock on converting. IS and
IX announce locks further down, and SIX is S with IX. Two clients can hold one
name in these pairs of modes:

```
        IS   IX   S    SIX  U    X
IS      y    y    y    y    y
IX      y    y
S       y         y         y
SIX     y
U       y         y
X
```

Locking a name takes IS (for IS and S) or IX (for the rest) on each ancestor.
These intention locks come and go by themselves. So S on *db* waits for every
writer below it, while writers of different rows do not wait for each other.

## Clients

A handle is one client: one owner of locks, used by one thread at a time. Two
handles conflict like two processes. In a forked child, the parent's handles can
only be closed, which leaves the parent's locks alone.

A _member_ shares memory with the daemon, and takes and releases an uncontended
lock without a system call. A _guest_ does everything through the socket.

When a client dies its locks go at once, and the next holders of its X locks get
*HLOCK_OWNER_DIED*. When the daemon is killed or restarted, holders keep their
locks and waiters their places.

## Waiting

A request waits if it conflicts with a holder or an earlier waiter. A conversion
goes ahead of new requests. A member may first wait in shared memory for the
space's *patience*, where others can overtake it; with *patience = 0* they cannot.

By default every deadlock is found, and one client on the cycle gets *-EDEADLK*.
It keeps its locks until it releases them or aborts.

A signal handler without *SA_RESTART* ends a wait with *-EINTR*. One with it does
not, even if the wait has a timeout. In a program that has both kinds, guests
and clients without *futex_waitv*(2) hold the second kind back for up to 10 ms,
and may miss the first kind in the first 2 ms of a wait.

## Finding the daemon

The runtime directory is the first of: the one that the caller names;
*$HLOCK_DIR*; _/run/hlock_ if it exists; the user's private _/tmp/hlock-UID_.
Only in the last is a daemon started on demand. A refusal by one daemon never
falls through to another.

When no daemon answers, a call with a timeout outlasts it by at most 1 second,
and one with *HLOCK_FOREVER* waits for the next daemon. Calls that take no
timeout and need the daemon wait 5 seconds for it. Releases succeed without it.

# ERRORS

Calls return 0 or more on success and a negative errno on failure, with the
cause in *hlock_last_error*(3). The library never prints, exits or raises
SIGPIPE. Besides those on its own page, a call can give:

*-EHOSTDOWN*
	No daemon answered in time. What was held is still held.

*-ENOLCK*
	The client was evicted, or the runtime directory was deleted. Its locks
	are gone: close the handle.

*-EALREADY*
	A request from *hlock_submit*(3) is under way.

*-ECHILD*
	The handle belongs to the parent process.

*-EPERM*
	The handle is an observer's, and the call needs a client.

*-EINVAL*
	The handle is NULL, or an option struct sets a field that this release
	does not know. Such structs start with their size, _sz_, and grow at the
	end.

*-ENOMEM*
	The library or the daemon is out of memory.

# ENVIRONMENT

*HLOCK_DIR*
	The runtime directory.

*HLOCK_SPACE*
	The space, instead of *default*.

The library ignores both in a set-user-ID or set-group-ID program.

# SEE ALSO

*hlock*(1), *hlockd*(8), *hlock_open*(3), *hlock_acquire*(3),
*hlock_acquire_where*(3), *hlock_begin*(3), *hlock_submit*(3),
*hlock_subscribe*(3), *hlock_get*(3), *hlock_token*(3), *hlock_inspect*(3),
*hlock_evict*(3), *hlock_space_create*(3), *hlock_ping*(3), *hlockd.conf*(5)

The guides and examples are in _share/doc/hlock_, below _/usr_ or _/usr/local_.
