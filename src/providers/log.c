/*
 * log.c
 *	  The kind "log": writes the action to the server log.
 */
#include "postgres.h"

#include "providers/provider.h"

#define MAX_LOGGED_PAYLOAD (64 * 1024)

/* Each part is one line, so an action cannot forge another entry. */
static void
build(const Provider *provider, const Access *access, const Action *action, Request *request)
{
	size_t size = Min(strlen(action->payload), MAX_LOGGED_PAYLOAD) + 1;
	char *shown = palloc(size);

	text_copy(shown, action->payload, size);
	ereport(LOG,
			errmsg("acteon provider \"%s\": action %lld (%s) of type \"%s\": %s%s", provider->name,
				   (long long) action->id, action->message_id, action->type, shown,
				   action->payload[strlen(shown)] ? "..." : ""),
			errhidestmt(true));
}

const ProviderKind log_kind = {.name = "log", .build = build};
