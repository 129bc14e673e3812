/*
 * transfer.h
 *	  One request on its way: resolve, guard, send, and hand back the reply.
 */
#ifndef ACTEON_TRANSFER_H
#define ACTEON_TRANSFER_H

#include "net/request.h"

typedef void (*TransferCallback)(void *arg, const Reply *reply);

extern void transfer_init(void);
extern void transfer_reload(void);
extern int transfer_limit(void);
extern bool transfer_has_room(Protocol protocol, int own);
extern void transfer_start(const Request *request, TransferCallback done, void *arg);
extern void transfer_run(bool may_wait);

#endif
