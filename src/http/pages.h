/*
 * pages.h
 *	  What the listener answers from its own memory.
 */
#ifndef ACTEON_PAGES_H
#define ACTEON_PAGES_H

#include "http/route.h"

typedef struct HttpPage
{
	int status;
	const char *content_type;
	Bytes body;
	const char *policy; /* its Content-Security-Policy; may be NULL */
} HttpPage;

extern void pages_reload(void);
extern void pages_refresh_probes(void);
extern HttpPage pages_get(const Route *route, const char *uri);

#endif
