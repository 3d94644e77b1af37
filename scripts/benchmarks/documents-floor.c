/* The floor of documents.js: hashes each file and has the token sign the digest. Usage: MODULE PIN FILE... */
#include <dlfcn.h>
#include <openssl/evp.h>
#include <p11-kit/pkcs11.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define CHECK(condition) ((condition) ? (void)0 : (fprintf(stderr, "failed: %s\n", #condition), exit(1)))

int main(int argc, char **argv) {
  void *module = argc > 2 ? dlopen(argv[1], RTLD_NOW) : NULL;
  CHECK(module);
  CK_FUNCTION_LIST *token;
  CK_SLOT_ID slots[8];
  CK_SESSION_HANDLE session;
  CK_OBJECT_HANDLE key;
  CK_ULONG count = 8;
  CK_OBJECT_CLASS private = CKO_PRIVATE_KEY;
  CK_ATTRIBUTE wanted = {CKA_CLASS, &private, sizeof private};
  CHECK(((CK_C_GetFunctionList)dlsym(module, "C_GetFunctionList"))(&token) == CKR_OK);
  CHECK(token->C_Initialize(NULL) == CKR_OK && token->C_GetSlotList(CK_TRUE, slots, &count) == CKR_OK);
  CHECK(token->C_OpenSession(slots[0], CKF_SERIAL_SESSION, NULL, NULL, &session) == CKR_OK);
  CHECK(token->C_Login(session, CKU_USER, (CK_UTF8CHAR *)argv[2], strlen(argv[2])) == CKR_OK);
  CHECK(token->C_FindObjectsInit(session, &wanted, 1) == CKR_OK);
  CHECK(token->C_FindObjects(session, &key, 1, &count) == CKR_OK && count == 1);
  CHECK(token->C_FindObjectsFinal(session) == CKR_OK);

  static unsigned char buffer[1 << 18];
  EVP_MD_CTX *hash = EVP_MD_CTX_new();
  for (int index = 3; index < argc; index++) {
    FILE *file = fopen(argv[index], "rb");
    CHECK(file && EVP_DigestInit_ex(hash, EVP_sha256(), NULL));
    for (size_t length; (length = fread(buffer, 1, sizeof buffer, file));) CHECK(EVP_DigestUpdate(hash, buffer, length));
    fclose(file);
    unsigned char digest[32], signature[64];
    CK_ULONG length = sizeof signature;
    CK_MECHANISM ecdsa = {CKM_ECDSA, NULL, 0};
    CHECK(EVP_DigestFinal_ex(hash, digest, NULL) && token->C_SignInit(session, &ecdsa, key) == CKR_OK);
    CHECK(token->C_Sign(session, digest, sizeof digest, signature, &length) == CKR_OK);
  }
  return 0;
}
