/*
 * front.h
 *	  A request in the listener, from its first line to its answer.
 */
#ifndef ACTEON_FRONT_H
#define ACTEON_FRONT_H

#include <microhttpd.h>

#define FRONT_MAX_CONNECTIONS 1000 /* beyond these, only probes are answered */

/* For libmicrohttpd. */
extern size_t front_on_unescape(void *arg, struct MHD_Connection *connection, char *text);
extern void *front_on_uri(void *arg, const char *uri, struct MHD_Connection *connection);
extern enum MHD_Result front_on_request(void *arg, struct MHD_Connection *connection,
										const char *path, const char *method, const char *version,
										const char *data, size_t *size, void **state);
extern void front_on_end(void *arg, struct MHD_Connection *connection, void **state,
						 enum MHD_RequestTerminationCode reason);
extern void front_on_connection(void *arg, struct MHD_Connection *connection, void **state,
								enum MHD_ConnectionNotificationCode event);

extern int front_waiting(void);
extern void front_forward(void);
extern void front_take_replies(void);
extern void front_fail_orphans(bool all);

#endif
