hlock_ping(3)

; SPDX-License-Identifier: MIT

# NAME

hlock_ping - make a round trip to the daemon

# SYNOPSIS

```
#include <hlock.h>

int hlock_ping(struct hlock *h);
```

# DESCRIPTION

When the call has succeeded, the daemon has seen all that the handle did before
it, and *hlock_fd*(3) shows all that the daemon had decided for it.

# RETURN VALUE

0, *-EHOSTDOWN* if no daemon answered within 5 seconds, or *-ENOLCK* if the
client's locks were taken from it.

# SEE ALSO

*hlock_open*(3), *hlock_subscribe*(3), *hlock*(7)
