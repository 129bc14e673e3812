/*
 * token.c
 *	  The token that permit() gives out and report() takes back.
 *
 * It carries its own state, signed with a key in the provider's row.  So a
 * permit writes nothing, and a token works on any connection, after a restart
 * and after a failover.
 */
#include "postgres.h"

#include "breaker/token.h"
#include "core/hmac.h"

#define SIGNATURE_BYTES 16

typedef struct SignedToken
{
	Token token;
	uint8 signature[SIGNATURE_BYTES];
} SignedToken;

StaticAssertDecl(sizeof(Token) == 32, "a token must have no padding");

static void
sign(const Token *token, const Provider *provider, uint8 digest[HMAC_SIZE])
{
	hmac_sha256((Bytes){(const char *) provider->token_key.data, UUID_LEN},
				&(Bytes){(const char *) token, sizeof(Token)}, 1, digest);
}

char *
token_write(const Token *token, const Provider *provider)
{
	SignedToken whole = {*token};
	uint8 digest[HMAC_SIZE];
	char *text = palloc0(2 * sizeof(whole) + 1);

	sign(token, provider, digest);
	memcpy(whole.signature, digest, SIGNATURE_BYTES);
	hex_encode((const char *) &whole, sizeof(whole), text);
	return text;
}

static _Noreturn void
refuse(void)
{
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("argument \"token\" is not a token from acteon.permit()"));
}

/* Returns the provider that the token is for. */
Provider *
token_read(const char *text, Token *token)
{
	SignedToken whole;
	uint8 digest[HMAC_SIZE];
	uint8 difference = 0;
	size_t length = strspn(text, "0123456789abcdef");

	if (length != 2 * sizeof(whole) || text[length] != '\0')
		refuse();
	hex_decode(text, length, (char *) &whole);

	Provider *provider = provider_lookup_id(whole.token.provider_id);

	if (provider == NULL)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
				errmsg("the provider of this token does not exist"));

	/* In constant time, so that timing does not give the signature away. */
	sign(&whole.token, provider, digest);
	for (int i = 0; i < SIGNATURE_BYTES; i++)
		difference |= digest[i] ^ whole.signature[i];
	if (difference != 0)
		refuse();
	*token = whole.token;
	return provider;
}
