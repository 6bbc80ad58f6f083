hlock_acquire_where(3)

; SPDX-License-Identifier: MIT

# NAME

hlock_acquire_where, hlock_release_where, hlock_acquire_range,
hlock_release_range - lock rows by a predicate or a range of keys

# SYNOPSIS

```
#include <hlock.h>

int hlock_acquire_where(struct hlock *h, const char *name,
        const char *predicate, enum hlock_mode mode,
        int64_t timeout_ns);
int hlock_release_where(struct hlock *h, const char *name,
        const char *predicate);
int hlock_acquire_range(struct hlock *h, const char *name,
        const struct hlock_range *range, enum hlock_mode mode,
        int64_t timeout_ns);
int hlock_release_range(struct hlock *h, const char *name,
        const struct hlock_range *range);
```

# DESCRIPTION

*hlock_acquire_where*() locks the rows of the table _name_ that match
_predicate_, present or not. The table and its ancestors get intention locks.
Two such locks on one table conflict if their modes do and one row could match
both. They queue, convert and deadlock like other locks, and always go through
the daemon. They do not conflict with locks on names below the table.

A predicate has attributes, integers, quoted strings, comparisons, *and*, *or*,
*not* and arithmetic. A reader locks its condition. A writer locks its row as
equalities, both the old and the new one for an update:

```
rating = 1 and age > 2 * salary
rating = 1 and age = 96 and salary = 40
```

The answer is exact for a row against a predicate over its attributes, and for
ranges against ranges. Otherwise a conflict may be assumed.

*hlock_acquire_range*() locks the keys between two bounds, compared as unsigned
bytes with a prefix first. It is a predicate lock on the attribute *key*.

```
struct hlock_range {
        const void *low;    /* NULL for no bound */
        size_t low_size;
        const void *high;   /* NULL for no bound */
        size_t high_size;
        uint32_t flags;
};
```

Both bounds belong to the range unless _flags_ has *HLOCK_RANGE_EXCLUDE_LOW* or
*HLOCK_RANGE_EXCLUDE_HIGH*.

*hlock_release_where*() and *hlock_release_range*() release one lock, given the
same text or range that took it. *hlock_release*(3) of the table releases all.

# RETURN VALUE

As for *hlock_acquire*(3) and *hlock_release*(3), and:

*-EINVAL*
	A syntax error, whose column is in *hlock_last_error*(3), or a bad range.

*-E2BIG*
	The predicate has more than 4096 bytes, 32 levels of nesting or 512
	attributes, or a bound has more than 1000 bytes.

# SEE ALSO

*hlock_acquire*(3), *hlock_begin*(3), *hlock_submit*(3), *hlock*(7)
