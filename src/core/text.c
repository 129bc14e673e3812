/*
 * text.c
 *	  Text on its way in from the network, or out to it.
 *
 * Inside the extension text is in the database's encoding; on the network it is UTF-8.
 */
#include "postgres.h"

#include "common/base64.h"
#include "mb/pg_wchar.h"

#include "core/text.h"

#define SPACES " \t\r\n"

static bool
is_control(char c)
{
	return (unsigned char) c < 0x20 || c == 0x7f;
}

bool
text_has_control(const char *text)
{
	for (; *text; text++)
		if (is_control(*text))
			return true;
	return false;
}

char *
text_trim(const char *text)
{
	text += strspn(text, SPACES);

	size_t length = strlen(text);

	while (length > 0 && strchr(SPACES, text[length - 1]))
		length--;
	return pnstrdup(text, length);
}

/* Like strlcpy, but never cuts a character in two. */
void
text_copy(char *destination, const char *source, size_t size)
{
	int length =
		pg_mbcliplen(source, (int) strnlen(source, size + MAX_MULTIBYTE_CHAR_LEN), (int) size - 1);

	memcpy(destination, source, length);
	destination[length] = '\0';
}

/* The start of whatever a peer sent, as one line that is valid in the database's encoding. */
char *
text_excerpt(Bytes bytes, int max_bytes)
{
	bool keeps_utf8 = GetDatabaseEncoding() == PG_UTF8 || GetDatabaseEncoding() == PG_SQL_ASCII;
	StringInfoData out;
	int at = 0;

	initStringInfo(&out);
	while (at < bytes.length && at < max_bytes)
	{
		const char *next = bytes.data + at;
		int width = pg_encoding_verifymbchar(PG_UTF8, next, bytes.length - at);

		if (is_control(*next) || *next == ' ')
		{
			if (out.len > 0 && out.data[out.len - 1] != ' ')
				appendStringInfoChar(&out, ' ');
		}
		else if (width == 1 || (width > 1 && keeps_utf8))
			appendBinaryStringInfo(&out, next, width);
		else
			appendStringInfoChar(&out, '?');
		at += Max(width, 1);
	}
	if (at < bytes.length)
		appendStringInfoString(&out, "...");
	return text_trim(out.data);
}

const char *
text_to_utf8(const char *text)
{
	return pg_server_to_any(text, (int) strlen(text), PG_UTF8);
}

/* On one line. */
char *
text_base64(Bytes bytes)
{
	int size = pg_b64_enc_len(bytes.length);
	char *encoded = palloc(size + 1);

	encoded[pg_b64_encode((const void *) bytes.data, bytes.length, encoded, size)] = '\0';
	return encoded;
}

/* Takes line breaks, which encode(..., 'base64') makes, and missing padding. */
bool
text_decode_base64(const char *text, Bytes *decoded)
{
	StringInfoData compact;

	initStringInfo(&compact);
	for (; *text; text++)
		if (strchr(SPACES, *text) == NULL)
			appendStringInfoChar(&compact, *text);
	while (compact.len % 4 != 0)
		appendStringInfoChar(&compact, '=');

	int size = pg_b64_dec_len(compact.len);
	void *data = palloc(size + 1);

	*decoded = (Bytes){data, pg_b64_decode(compact.data, compact.len, data, size)};
	pfree(compact.data);
	return decoded->length >= 0;
}

/* Percent-encode all but the characters that RFC 3986 leaves unreserved. */
void
text_append_percent(StringInfo out, const char *utf8)
{
	static const char digits[] = "0123456789ABCDEF";

	for (const unsigned char *c = (const unsigned char *) utf8; *c; c++)
		if (*c < 0x80 && (isalnum(*c) || strchr("-._~", *c)))
			appendStringInfoCharMacro(out, (char) *c);
		else
			appendBinaryStringInfo(out, (char[]){'%', digits[*c >> 4], digits[*c & 15]}, 3);
}
