// SPDX-License-Identifier: MIT
/* What systemd hears of the daemon. Without systemd none of this sets a timer. */
#include <stdlib.h>
#include <systemd/sd-daemon.h>

#include "daemon/daemon.h"

#define STATUS_PERIOD_NS NSEC_PER_SEC

void service_init(struct service *service)
{
	uint64_t microseconds;

	*service = (struct service){ .supervised = getenv("NOTIFY_SOCKET"), .watchdog_at = NEVER };
	if (sd_watchdog_enabled(false, &microseconds) > 0) {
		service->watchdog_period = (s64)microseconds * NSEC_PER_USEC / 3;
		service->watchdog_at = 0;
	}
}

static s64 tell_status(struct daemon *daemon, s64 now)
{
	struct service *service = &daemon->service;
	size_t clients = daemon->clients.count;

	if (service->ready ? clients == service->clients : daemon_recovering(daemon))
		return NEVER;
	if (service->ready && now < service->status_at)
		return service->status_at;
	sd_notifyf(false, "%sSTATUS=Serving %zu client%s on %s", service->ready ? "" : "READY=1\n",
		   clients, clients == 1 ? "" : "s", loop_backend(daemon->loop));
	service->ready = true;
	service->clients = clients;
	service->status_at = now + STATUS_PERIOD_NS;
	return NEVER;
}

s64 service_tick(struct daemon *daemon, s64 now)
{
	struct service *service = &daemon->service;

	if (!service->supervised)
		return NEVER;
	if (now >= service->watchdog_at) {
		sd_notify(false, "WATCHDOG=1");
		service->watchdog_at = now + service->watchdog_period;
	}
	return min(tell_status(daemon, now), service->watchdog_at);
}

void service_reloading(struct service *service)
{
	if (service->ready)
		sd_notify(false, "RELOADING=1");
	service->ready = false;
}

void service_stopping(void)
{
	sd_notify(false, "STOPPING=1");
}
