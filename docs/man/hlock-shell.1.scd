hlock-shell(1)

; SPDX-License-Identifier: MIT

# NAME

hlock-shell - play several clients, and show who waits and who is granted

# SYNOPSIS

*hlock shell* [*--echo*] [*--guest*] [*--dir* _DIR_] [*--space* _SPACE_] [_FILE_]

# DESCRIPTION

Reads lines of the form _CLIENT_*:* _COMMAND_ from _FILE_ or standard input. Each
_CLIENT_ is a process with a handle of its own, opened by its first command.
After each line the clients move one at a time, the longest waiter first, until
each is idle or in a queue. What other processes and timeouts cause is printed
when it happens. At the end of the input every client closes.

While a client waits, its commands are deferred until the wait ends. *cancel*,
*die* and *wait* are never deferred. *abort*, *restart* and *close* end the wait
at once, unless commands are deferred before them.

# OPTIONS

*-e*, *--echo*
	Print each command, after "> ", before what it causes.

*--guest*
	Open every client as a guest.

*--dir* _DIR_, *--space* _SPACE_
	As in *hlock*(1).

# COMMANDS OF A CLIENT

*open* [*guest*] [*parent=*_CLIENT_]
	Open with options. A parent counts as waiting for its nested client.

*acquire* _NAME_ _MODE_ [_NAME_ _MODE_]... [*nowait* | *timeout=*_TIME_] [_ROWS_]
	Lock or convert, all or none. _MODE_ is IS, IX, S, SIX, U or X. _TIME_ is
	such as *250ms*. Without _ROWS_, this can be a conservative transaction's
	one request.

*downgrade* _NAME_ _MODE_, *release* _NAME_ [_ROWS_]
	Weaken or release a lock.

*token* _NAME_
	Show the fencing token of an X lock.

*begin* [*protocol=*_P_] [*isolation=*_I_] [*priority=*_N_] [*read-only*] [*first-committer-wins*]
	_P_ is rigorous, strict, basic or conservative. _I_ is serializable,
	repeatable-read, read-committed, read-uncommitted,
	read-committed-snapshot, snapshot or serializable-snapshot.

*commit*, *abort*, *restart*
	End the transaction. A restart begins it again with the same age.

*get* _NAME_, *put* _NAME_ _VALUE_, *rm* _NAME_, *list* [_NAME_]
	Read, write or delete a value, or read all those below a name.

*work* _N_
	Report work, for the victim rule least-work.

*watch*
	From now on, tell when somebody wants a lock that this client holds.

*cancel*
	Withdraw the request that waits.

*wait*
	Read no further until this client's wait has ended. Prints nothing itself.

*close*, *die*
	Leave cleanly, or by SIGKILL. The client's name is then free again.

_ROWS_ is *where* and a predicate, which takes the rest of the line; or *range*
_LOW_ _HIGH_ [*exclude-low*] [*exclude-high*], where \* is no bound.

# OTHER COMMANDS

*locks*, *waits*
	List the space's locks, or who waits for whom.

*echo* _TEXT_
	Print _TEXT_, after all that earlier lines have caused.

*sleep* _TIME_
	Read no further for this long.

*help*, *quit*
	List the commands; or end.

# WORDS

Keywords and modes may be in any case; names of clients and of locks are exact.
A word that starts with *#* starts a comment. Quote a word that has blanks, or a
name that is also a keyword. Double a quote mark to include it. Between double
quotes, \\\\, \\" and \\xNN each stand for one byte; values are printed that way.

The input may be UTF-8 or UTF-16, with any line endings. Names are bytes: no
code page is converted, and no accent is normalised.

# OUTPUT

```
a: granted db/t X
b: waits for S on db/t: a holds X, c is ahead for X
b: wounded
b: victim (EDEADLK): CAUSE
```

A call that fails prints *would wait*, *timed out*, *cancelled*, *victim*, *lost a
conflict* or *refused*, with its errno and the cause. Only clients of other
processes are shown with a pid.

A line that cannot be read is reported with its number on standard error. That
ends the run of a file. On a pipe the shell also prints "error: line _N_: _CAUSE_"
on standard output, and goes on.

# LIMITS

256 clients at once; 32 bytes in a client's name; 1 MiB in a line; 100,000
deferred commands for a client. Clients that are granted at the same moment
inside *get*, *put*, *rm*, *list* or *commit* go on side by side, so if they then
want another lock in common, their order may vary.

# EXIT STATUS

0, even if calls failed; 65 if a line of a file or pipe could not be read;
otherwise as in *hlock*(1).

# SEE ALSO

*hlock*(1), *hlock*(7), *hlock_submit*(3)
