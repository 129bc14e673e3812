/*
 * text.h
 *	  Text on its way in from the network, or out to it.
 */
#ifndef ACTEON_TEXT_H
#define ACTEON_TEXT_H

#include "lib/stringinfo.h"

typedef struct Bytes
{
	const char *data;
	int length;
} Bytes;

static inline Bytes
text_bytes(const char *text)
{
	return (Bytes){text, (int) strlen(text)};
}

extern bool text_has_control(const char *text);
extern char *text_trim(const char *text);
extern void text_copy(char *destination, const char *source, size_t size);
extern char *text_excerpt(Bytes bytes, int max_bytes);
extern const char *text_to_utf8(const char *text);
extern char *text_base64(Bytes bytes);
extern bool text_decode_base64(const char *text, Bytes *decoded);
extern void text_append_percent(StringInfo out, const char *utf8);

#endif
