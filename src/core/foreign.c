/*
 * foreign.c
 *	  A peer's bytes as text or jsonb, if this database can hold them.
 *
 * None of this needs a transaction.
 */
#include "postgres.h"

#include "common/string.h"
#include "mb/pg_wchar.h"

#include "core/foreign.h"

#define MAX_DEPTH 500
#define BYTE_ORDER_MARK "\xef\xbb\xbf"

/* Neither conversion nor parsing holds anything that an error would leak. */
static void *
unless_refused(void *(*convert)(const char *), const char *text)
{
	MemoryContext caller = CurrentMemoryContext;
	void *volatile result = NULL;

	PG_TRY();
	{
		result = convert(text);
	}
	PG_CATCH();
	{
		int category = ERRCODE_TO_CATEGORY(geterrcode());

		if (category != ERRCODE_DATA_EXCEPTION && category != ERRCODE_PROGRAM_LIMIT_EXCEEDED &&
			category != ERRCODE_FEATURE_NOT_SUPPORTED)
			PG_RE_THROW();
		MemoryContextSwitchTo(caller);
		FlushErrorState();
	}
	PG_END_TRY();
	return result;
}

static void *
from_utf8(const char *text)
{
	return pg_any_to_server(text, (int) strlen(text), PG_UTF8);
}

static void *
to_utf8(const char *text)
{
	return unconstify(char *, text_to_utf8(text));
}

static void *
to_jsonb(const char *text)
{
	return json_parse(text);
}

/* NULL if the bytes are not UTF-8 that the database's encoding can hold. */
char *
foreign_text(Bytes bytes, bool truncated)
{
	int valid = pg_encoding_verifymbstr(PG_UTF8, bytes.data, bytes.length);
	bool cut_in_character = truncated && valid < bytes.length &&
							pg_encoding_mblen(PG_UTF8, bytes.data + valid) > bytes.length - valid;

	if (valid < bytes.length && !cut_in_character)
		return NULL;
	return unless_refused(from_utf8, pnstrdup(bytes.data, valid));
}

/* NULL if the text is not JSON, or is JSON that would explode when parsed or printed. */
Jsonb *
foreign_json(const char *text)
{
	JsonShape shape = json_shape(text);

	if (text[0] == '\0' || shape.exponent > JSON_MAX_EXPONENT || shape.depth > MAX_DEPTH)
		return NULL;
	return unless_refused(to_jsonb, text);
}

/* With "?" for each byte and each \u escape beyond ASCII, and for \u0000. */
static char *
only_ascii(Bytes bytes)
{
	char *text = palloc(bytes.length + 1);

	for (int i = 0; i < bytes.length; i++)
		text[i] = (char) (IS_HIGHBIT_SET(bytes.data[i]) || !bytes.data[i] ? '?' : bytes.data[i]);
	text[bytes.length] = '\0';
	for (char *c = strchr(text, '\\'); c && c[1]; c = strchr(c + 2, '\\'))
		if (c[1] == 'u' && strspn(c + 2, "0123456789abcdefABCDEF") >= 4 &&
			(strncmp(c + 2, "00", 2) != 0 || c[4] > '7' || strncmp(c + 4, "00", 2) == 0))
			memcpy(c + 2, (char[]){'0', '0', '3', 'f'}, 4);
	return text;
}

/*
 * For looking inside a reply, and not for keeping it.  A character that the
 * database cannot hold must not hide what the rest says.
 */
Jsonb *
foreign_json_to_read(Bytes bytes)
{
	int mark = (int) strlen(BYTE_ORDER_MARK);

	if (bytes.length >= mark && memcmp(bytes.data, BYTE_ORDER_MARK, mark) == 0)
		bytes = (Bytes){bytes.data + mark, bytes.length - mark};

	char *text = foreign_text(bytes, false);
	Jsonb *json = text ? foreign_json(text) : NULL;

	if (json || (text && pg_is_ascii(text) && strstr(text, "\\u") == NULL))
		return json;
	return foreign_json(only_ascii(bytes));
}

/* The other way: our text as UTF-8, where an error would be worse than a "?". */
const char *
foreign_from_text(const char *text)
{
	char *converted = unless_refused(to_utf8, text);

	return converted ? converted : only_ascii(text_bytes(text));
}

/* UTF-8 from another database, as far as this one can hold it. */
const char *
foreign_readable(const char *utf8)
{
	char *text = foreign_text(text_bytes(utf8), false);

	return text ? text : only_ascii(text_bytes(utf8));
}
