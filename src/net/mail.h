/*
 * mail.h
 *	  SMTP conversations, each on a thread of its own.  Private to net/.
 */
#ifndef ACTEON_MAIL_H
#define ACTEON_MAIL_H

#include "net/easy.h"

typedef void (*MailCallback)(void *arg, Reply reply);

extern void mail_init(void);
extern bool mail_start(Easy *easy, const Request *request, MailCallback done, void *arg);

#endif
