/*
 * region.h
 *	  The regions that a control server knows, and a monitor's options about them.
 */
#ifndef ACTEON_REGION_H
#define ACTEON_REGION_H

#include "nodes/value.h"

#include "monitor/monitor.h"

typedef struct Region
{
	const char *name;
	Oid agent_role;			  /* invalid for the server's own */
	TimestampTz last_seen_at; /* 0 if never */
	int64 unsent;
	bool serving;
} Region;

extern List *region_list(void);
extern const Region *region_find(const List *regions, const char *name);
extern _Noreturn void region_refuse_unknown(const char *name);

extern void region_check_name(const char *name);
extern bool region_is_own(const char *name);
extern List *region_names(const Jsonb *options);
extern bool region_checks(const Jsonb *options, const char *name);
extern int region_quorum(const Jsonb *options);

extern JsonbValue *region_convert_quorum(const char *noun, const char *key,
										 const JsonbValue *value);
extern void region_check_files(const Monitor *monitor);
extern void region_check_options(const Monitor *monitor);

#endif
