/*
 * mailbox.c
 *	  Mail addresses as people write them.
 *
 * Takes a@b, Name <a@b> and "Last, First" <a@b>, and lists of those with commas
 * or semicolons between.  The address itself must be a dot-atom of RFC 5322 in
 * ASCII, which every server accepts and which is safe in an SMTP command.
 */
#include "postgres.h"

#include "core/text.h"
#include "providers/mailbox.h"

#define MAX_ADDRESS_BYTES 254
#define SHAPE "An address must look like a@example.com or Name <a@example.com>."

static bool
is_dot_atom(const char *start, const char *end, const char *punctuation)
{
	if (start == end || *start == '.' || end[-1] == '.')
		return false;
	for (const char *c = start; c < end; c++)
		if (*c == '.' ? c[1] == '.' : !(isalnum((unsigned char) *c) || strchr(punctuation, *c)))
			return false;
	return true;
}

static const char *
check_address(const char *address)
{
	const char *at = strchr(address, '@');

	for (const char *c = address; *c; c++)
		if (IS_HIGHBIT_SET(*c))
			return "An address must be ASCII; only the name before it may have other letters.";
	if (at == NULL || strlen(address) > MAX_ADDRESS_BYTES ||
		!is_dot_atom(address, at, "!#$%&'*+-/=?^_`{|}~") ||
		!is_dot_atom(at + 1, at + strlen(at), "-_"))
		return SHAPE;
	return NULL;
}

/* Collect text up to "<", the end, or a separator that follows an address. */
static const char *
read_phrase(const char *c, StringInfo phrase)
{
	bool quoted = false;
	bool has_at = false;

	for (; *c; c++)
	{
		if (!quoted && (*c == '<' || (has_at && (*c == ',' || *c == ';'))))
			break;
		if (*c == '"')
		{
			quoted = !quoted;
			continue;
		}
		if (quoted && *c == '\\' && c[1])
			c++;
		has_at |= !quoted && *c == '@';
		appendStringInfoChar(phrase, *c);
	}
	return c;
}

/* Appends to the list.  NULL on success, or else a sentence that says what is wrong. */
const char *
mailbox_parse(const char *text, List **addresses)
{
	if (text_has_control(text))
		return "An address must not contain a line break or other control character.";

	for (const char *c = text + strspn(text, " ,;"); *c; c += strspn(c, " ,;"))
	{
		MailAddress *entry = palloc(sizeof(MailAddress));
		StringInfoData phrase;

		initStringInfo(&phrase);
		c = read_phrase(c, &phrase);
		*entry = (MailAddress){"", text_trim(phrase.data)};
		if (*c == '<')
		{
			const char *close = strchr(c, '>');

			if (close == NULL)
				return SHAPE;
			*entry = (MailAddress){entry->address, text_trim(pnstrdup(c + 1, close - c - 1))};
			c = close + 1;
		}

		const char *problem = check_address(entry->address);

		if (problem)
			return problem;
		*addresses = lappend(*addresses, entry);
	}
	return NULL;
}
