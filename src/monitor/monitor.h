/*
 * monitor.h
 *	  A monitor's configuration, and the table of functions behind each kind.
 */
#ifndef ACTEON_MONITOR_H
#define ACTEON_MONITOR_H

#include "core/options.h"
#include "core/store.h"

#define MONITOR_MAX_NAME 200
#define MONITOR_HOST_SIZE 256

typedef struct MonitorKind MonitorKind;
typedef struct Run Run;

/* On an agent, a monitor of the control server has an owner that is a role there. */
typedef enum Origin
{
	ORIGIN_HERE,
	ORIGIN_CONTROL_ADMIN,
	ORIGIN_CONTROL_TENANT
} Origin;

typedef struct Monitor
{
	int32 id; /* 0 for one that is only being tested; negative for the control server's */
	Oid owner;
	Origin origin;
	int32 stamp; /* the control server's */
	int64 revision;
	bool paused;
	bool uncommitted; /* this transaction wrote it */
	char *name;
	const MonitorKind *kind;
	Jsonb *options;
	Jsonb *secrets;
} Monitor;

/* What the host cap and the breaker go by, with the owner. */
typedef struct Target
{
	const char *host; /* NULL for a kind that has limits of its own */
	int port;
} Target;

struct MonitorKind
{
	const char *name;
	const OptionSpec *options;
	const OptionSpec *secrets;
	int slots; /* of acteon.max_checks_in_flight that a check takes */

	/* When stored: required options, and rules that span several. */
	void (*check)(const Monitor *monitor);

	Target (*target)(const Monitor *monitor);

	/* Must lead to one run_finish(), unless it raises an error before it has started anything. */
	void (*start)(Run *run);
};

/* The least role that may do something to the monitors of others. */
#define MONITOR_TO_READ "acteon_viewer"
#define MONITOR_TO_OPERATE "acteon_operator"
#define MONITOR_TO_MANAGE "acteon_admin"

extern const MonitorKind http_monitor;
extern const MonitorKind tcp_monitor;
extern const MonitorKind tls_monitor;
extern const MonitorKind dns_monitor;
extern const MonitorKind domain_monitor;

extern const MonitorKind *monitor_kind(const char *name);
extern void monitor_configure(Monitor *monitor, const Jsonb *options, const Jsonb *secrets);
extern const char *monitor_check_host(const char *host);
extern int32 monitor_placement(const Monitor *monitor);
extern bool monitor_owner_is_tenant(Oid owner);

extern Monitor monitor_from_row(const Store *store);
extern Row monitor_to_row(const Monitor *monitor);
extern Monitor monitor_copy(const Monitor *monitor);
extern void monitor_free(const Monitor *monitor);
extern Oid monitor_owner_arg(FunctionCallInfo fcinfo, int n, const char *role);
extern bool monitor_find(Store *store, const char *name, Oid owner);
extern Monitor monitor_require(const char *name, Oid owner);
extern _Noreturn void monitor_refuse_unknown(const char *name);

static inline double
monitor_timeout(const Monitor *monitor)
{
	return json_get_number(monitor->options, "timeout_seconds", 10);
}

static inline double
monitor_interval(const Monitor *monitor)
{
	return json_get_number(monitor->options, "interval_seconds", 60);
}

static inline int32
monitor_confirmations(const Monitor *monitor)
{
	return (int32) json_get_number(monitor->options, "confirmations", 2);
}

#endif
