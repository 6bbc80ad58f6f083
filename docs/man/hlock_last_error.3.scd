hlock_last_error(3)

; SPDX-License-Identifier: MIT

# NAME

hlock_last_error - the cause of a failure, in a sentence

# SYNOPSIS

```
#include <hlock.h>

const char *hlock_last_error(const struct hlock *h);
```

# DESCRIPTION

Returns the cause of the latest failed call on _h_. With NULL, it returns that
of the calling thread's latest *hlock_open*(3).

The text is never NULL and is valid until the next call on _h_. Control
characters in names and labels are escaped, so it is safe to print. It is for
people: programs should go by the call's result.

A refusal names a client that was in the way. A deadlock's victim is told the
cycle, and why it was chosen.

# EXAMPLE

```
db/orders is held X by backup.sh (pid 4121, 12 s); gave up after 5 s
```

# SEE ALSO

*hlock_open*(3), *hlock_inspect*(3), *hlock*(7)
