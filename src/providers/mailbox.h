/*
 * mailbox.h
 *	  Mail addresses as people write them.
 */
#ifndef ACTEON_MAILBOX_H
#define ACTEON_MAILBOX_H

#include "nodes/pg_list.h"

typedef struct MailAddress
{
	char *name; /* may be empty */
	char *address;
} MailAddress;

extern const char *mailbox_parse(const char *text, List **addresses);

#endif
