/*
 * records.c
 *	  The records in a DNS answer, as text.
 */
#include "postgres.h"

#include <arpa/inet.h>

#include "monitor/records.h"

/* Last, because it defines _res, which PostgreSQL's headers use as a name. */
#include <resolv.h>

/* A record's data, in order: "2" a number of 16 bits, "4" of 32, "n" a name. */
static const RecordType types[] = {
	{"A", ns_t_a},
	{"AAAA", ns_t_aaaa},
	{"CAA", 257},
	{"CNAME", ns_t_cname, "n"},
	{"MX", ns_t_mx, "2n"},
	{"NS", ns_t_ns, "n"},
	{"PTR", ns_t_ptr, "n"},
	{"SOA", ns_t_soa, "nn44444"},
	{"SRV", ns_t_srv, "222n"},
	{"TXT", ns_t_txt},
};

/* A for a name that is not known. */
const RecordType *
records_type(const char *name)
{
	int at = lengthof(types) - 1;

	while (at > 0 && strcmp(types[at].name, name) != 0)
		at--;
	return &types[at];
}

static bool
format_fields(StringInfo out, const ns_msg *message, const unsigned char *at,
			  const unsigned char *end, const char *layout)
{
	for (; *layout; layout++)
	{
		char name[NS_MAXDNAME];
		int length = *layout == 'n' ? dn_expand(ns_msg_base(*message), ns_msg_end(*message), at,
												name, sizeof(name))
									: *layout - '0';

		if (length < 0 || length > end - at)
			return false;
		if (*layout == 'n')
			appendStringInfo(out, "%s ", name[0] ? name : ".");
		else
			appendStringInfo(out, "%lu ", length == 2 ? ns_get16(at) : ns_get32(at));
		at += length;
	}
	return true;
}

/* As dig shows it, but without quotes.  NULL if it is malformed. */
static char *
format_record(const ns_msg *message, const ns_rr *record, const char *layout)
{
	const unsigned char *at = ns_rr_rdata(*record);
	int length = ns_rr_rdlen(*record);
	int type = ns_rr_type(*record);
	char address[INET6_ADDRSTRLEN];
	StringInfoData out;

	initStringInfo(&out);
	if (type == ns_t_a || type == ns_t_aaaa)
		return length == (type == ns_t_a ? NS_INADDRSZ : NS_IN6ADDRSZ)
				   ? pstrdup(inet_ntop(type == ns_t_a ? AF_INET : AF_INET6, at, address,
									   sizeof(address)))
				   : NULL;
	if (layout && !format_fields(&out, message, at, at + length, layout))
		return NULL;
	for (int i = 0; type == ns_t_txt && i < length; i += at[i] + 1)
		appendBinaryStringInfo(&out, (const char *) at + i + 1, Min(at[i], length - i - 1));
	if (layout == NULL && type != ns_t_txt)
	{
		if (length < 2 || at[1] > length - 2)
			return NULL;
		appendStringInfo(&out, "%d %.*s %.*s", at[0], at[1], at + 2, length - 2 - at[1],
						 at + 2 + at[1]);
	}
	return text_excerpt((Bytes){out.data, out.len}, out.len);
}

/* Returns the answer's RCODE, which is FORMERR if it is not DNS. */
int
records_read(Bytes answer, const RecordType *wanted, List **records)
{
	ns_msg message;
	ns_rr record;

	*records = NIL;
	if (ns_initparse((const unsigned char *) answer.data, answer.length, &message) != 0)
		return ns_r_formerr;
	for (int i = 0;
		 i < ns_msg_count(message, ns_s_an) && ns_parserr(&message, ns_s_an, i, &record) == 0; i++)
	{
		char *text = (int) ns_rr_type(record) == wanted->type
						 ? format_record(&message, &record, wanted->layout)
						 : NULL;

		if (text)
			*records = lappend(*records, text);
	}
	return ns_msg_getflag(message, ns_f_rcode);
}
