/*
 * mime.h
 *	  Writing a mail message.  All text given here is UTF-8.
 */
#ifndef ACTEON_MIME_H
#define ACTEON_MIME_H

#include "datatype/timestamp.h"
#include "lib/stringinfo.h"

#include "providers/mailbox.h"

extern void mime_add_date(StringInfo out, TimestampTz at);
extern void mime_add_addresses(StringInfo out, const char *header, const List *addresses);
extern void mime_add_subject(StringInfo out, const char *subject);
extern void mime_add_body(StringInfo out, const char *text, const char *html, const char *unique);

#endif
