/*
 * mime.c
 *	  Writing a mail message, per RFC 5322, 2045, 2046 and 2047.
 *
 * The message is 7-bit throughout, so it needs no extension of SMTP.
 */
#include "postgres.h"

#include "common/string.h"
#include "mb/pg_wchar.h"
#include "pgtime.h"
#include "utils/timestamp.h"

#include "core/text.h"
#include "providers/mime.h"

#define CRLF "\r\n"
#define MAX_LINE 998
#define FOLD_AT 76
#define BASE64_LINE_BYTES 57

/* With its wrapping and after "Reply-To: ", an encoded word of this size fits 76 columns. */
#define WORD_BYTES 39

/* As long as a single encoded word may be.  Readers put a space where a name is split. */
#define NAME_WORD_BYTES 45

void
mime_add_date(StringInfo out, TimestampTz at)
{
	pg_time_t seconds = timestamptz_to_time_t(at);
	char date[64];

	pg_strftime(date, sizeof(date), "%a, %d %b %Y %H:%M:%S +0000", pg_gmtime(&seconds));
	appendStringInfo(out, "Date: %s" CRLF, date);
}

/* Text that a reader would take for an encoded word must itself be encoded, to stay text. */
static bool
is_plain(const char *text)
{
	return pg_is_ascii(text) && strstr(text, "=?") == NULL && strlen(text) < FOLD_AT - 10;
}

static void
add_encoded_words(StringInfo out, const char *text, int word_bytes)
{
	for (int left = (int) strlen(text); left > 0;)
	{
		int length = pg_encoding_mbcliplen(PG_UTF8, text, left, word_bytes);

		length = Max(length, 1);
		appendStringInfo(out, "=?UTF-8?B?%s?=%s", text_base64((Bytes){text, length}),
						 length < left ? CRLF " " : "");
		text += length;
		left -= length;
	}
}

static void
add_name(StringInfo out, const char *name)
{
	if (!is_plain(name))
	{
		add_encoded_words(out, name, NAME_WORD_BYTES);
		appendStringInfoString(out, CRLF);
		return;
	}
	appendStringInfoChar(out, '"');
	for (; *name; name++)
		appendStringInfo(out, *name == '"' || *name == '\\' ? "\\%c" : "%c", *name);
	appendStringInfoChar(out, '"');
}

/* Nothing for an empty list. */
void
mime_add_addresses(StringInfo out, const char *header, const List *addresses)
{
	for (int i = 0; i < list_length(addresses); i++)
	{
		const MailAddress *entry = list_nth(addresses, i);

		if (i == 0)
			appendStringInfo(out, "%s:", header);
		appendStringInfoChar(out, ' ');
		if (entry->name[0])
			add_name(out, entry->name);
		appendStringInfo(out, entry->name[0] ? " <%s>" : "%s", entry->address);
		appendStringInfoString(out, i + 1 < list_length(addresses) ? "," CRLF : CRLF);
	}
}

/* Control characters become spaces: a line break would start another header. */
void
mime_add_subject(StringInfo out, const char *subject)
{
	char *line = pstrdup(subject);

	for (char *c = line; *c; c++)
		if ((unsigned char) *c < ' ' || *c == 0x7f)
			*c = ' ';
	appendStringInfoString(out, "Subject: ");
	if (is_plain(line))
		appendStringInfoString(out, line);
	else
		add_encoded_words(out, line, WORD_BYTES);
	appendStringInfoString(out, CRLF);
}

/* Make every line break CRLF, and tell whether the result may be sent as it is. */
static bool
canonical_lines(const char *text, StringInfo lines)
{
	bool seven_bit = true;
	int line_start = 0;

	for (const unsigned char *c = (const unsigned char *) text; *c; c++)
	{
		if (*c == '\r' || *c == '\n')
		{
			c += c[0] == '\r' && c[1] == '\n';
			appendStringInfoString(lines, CRLF);
			line_start = lines->len;
			continue;
		}

		/* libcurl before 8.7 counts the dot that it doubles, and can cut the message short. */
		seven_bit &= *c != '.' || lines->len > line_start;
		appendStringInfoCharMacro(lines, (char) *c);
		seven_bit &= (*c >= ' ' || *c == '\t') && *c < 0x7f && lines->len - line_start < MAX_LINE;
	}
	return seven_bit;
}

static void
add_part(StringInfo out, const char *subtype, const char *text, const char *boundary)
{
	StringInfoData lines;

	initStringInfo(&lines);

	bool as_is = canonical_lines(text, &lines) && strstr(lines.data, boundary) == NULL;

	appendStringInfo(
		out, "Content-Type: text/%s; charset=UTF-8" CRLF "Content-Transfer-Encoding: %s" CRLF CRLF,
		subtype, as_is ? "7bit" : "base64");
	if (as_is)
		appendBinaryStringInfo(out, lines.data, lines.len);
	for (int at = 0; !as_is && at < lines.len; at += BASE64_LINE_BYTES)
	{
		char *line = text_base64((Bytes){lines.data + at, Min(BASE64_LINE_BYTES, lines.len - at)});

		appendStringInfoString(out, line);
		appendStringInfoString(out, CRLF);
		pfree(line);
	}
	pfree(lines.data);
}

/* Ends the headers.  "text" and "html" may be NULL; "unique" makes the boundary. */
void
mime_add_body(StringInfo out, const char *text, const char *html, const char *unique)
{
	char *boundary = psprintf("=_%s", unique);

	appendStringInfoString(out, "MIME-Version: 1.0" CRLF);
	if (html == NULL)
	{
		add_part(out, "plain", text ? text : "", boundary);
		return;
	}
	if (text == NULL)
	{
		add_part(out, "html", html, boundary);
		return;
	}
	appendStringInfo(
		out, "Content-Type: multipart/alternative;" CRLF " boundary=\"%s\"" CRLF CRLF "--%s" CRLF,
		boundary, boundary);
	add_part(out, "plain", text, boundary);
	appendStringInfo(out, CRLF "--%s" CRLF, boundary);
	add_part(out, "html", html, boundary);
	appendStringInfo(out, CRLF "--%s--" CRLF, boundary);
}
