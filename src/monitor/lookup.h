/*
 * lookup.h
 *	  Requests to RDAP servers: shared by all who ask the same, and few at a time.
 */
#ifndef ACTEON_LOOKUP_H
#define ACTEON_LOOKUP_H

#include "lib/ilist.h"

#include "monitor/run.h"
#include "net/transfer.h"

typedef struct Lookup Lookup;

/* Set the first six; the rest start as zero.  It must last until it is answered or cancelled. */
typedef struct Asker
{
	const char *url;
	const char *tld;
	Owner *owner; /* whose slot a request takes until it ends; may be NULL */
	bool public_only;
	TransferCallback done;
	void *arg;

	void **memo;  /* in the callback: NULL until one of those who share the reply sets it */
	bool insists; /* on a request under its own rules */
	Lookup *lookup;
	dlist_node node;
} Asker;

extern bool lookup_is_resting(const Asker *asker);
extern void lookup_ask(Asker *asker);
extern bool lookup_cancel(Asker *asker);

#endif
