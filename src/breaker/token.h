/*
 * token.h
 *	  The token that permit() gives out and report() takes back.
 */
#ifndef ACTEON_TOKEN_H
#define ACTEON_TOKEN_H

#include "policy/breaker_machine.h"
#include "providers/provider.h"

typedef struct Token
{
	BreakerTicket ticket;
	TimestampTz issued_at;
	int32 provider_id;
	int32 advisory; /* its holder may not report on this provider, so a report does nothing */
} Token;

extern char *token_write(const Token *token, const Provider *provider);
extern Provider *token_read(const char *text, Token *token);

#endif
