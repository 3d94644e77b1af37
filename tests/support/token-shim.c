/* Wraps SoftHSM to show what it cannot: a PIN pad, retry flags, removal, and a driver that misbehaves.
 *
 * Each behaviour is on while a file of its name exists in SHIM_DIR. Calls are appended to SHIM_DIR/calls. */
#include <dlfcn.h>
#include <p11-kit/pkcs11.h>
#include <stdio.h>
#include <string.h>

static CK_FUNCTION_LIST real, ours, another;

static FILE *control(const char *name, const char *mode) {
  char path[4096];
  snprintf(path, sizeof path, "%s/%s", SHIM_DIR, name);
  return fopen(path, mode);
}

/* The number in a control file, or -1 without the file. */
static int number(const char *name) {
  FILE *file = control(name, "r");
  int value = 0;
  if (!file) return -1;
  if (fscanf(file, "%d", &value) != 1) value = 0;
  fclose(file);
  return value;
}

static int on(const char *name) { return number(name) >= 0; }

static void set(const char *name, int value) {
  FILE *file = control(name, "w");
  fprintf(file, "%d", value);
  fclose(file);
}

static void record(const char *call) {
  FILE *file = control("calls", "a");
  fprintf(file, "%s\n", call);
  fclose(file);
}

static int removed(void) { return number("signatures-until-removal") == 0; }

static CK_RV real_login(CK_SESSION_HANDLE session, CK_USER_TYPE user) {
  return real.C_Login(session, user, (CK_UTF8CHAR_PTR)TOKEN_PIN, strlen(TOKEN_PIN));
}

static CK_RV get_slot_list(CK_BBOOL present, CK_SLOT_ID_PTR slots, CK_ULONG_PTR count) {
  if (!removed()) return real.C_GetSlotList(present, slots, count);
  *count = 0;
  return CKR_OK;
}

static CK_RV get_token_info(CK_SLOT_ID slot, CK_TOKEN_INFO_PTR info) {
  if (removed()) return CKR_TOKEN_NOT_PRESENT;
  CK_RV rv = real.C_GetTokenInfo(slot, info);
  int tries = number("tries");
  info->flags &= ~CKF_USER_PIN_COUNT_LOW;
  if (on("pin-pad")) info->flags |= CKF_PROTECTED_AUTHENTICATION_PATH;
  if (on("own-dialog")) info->flags &= ~CKF_LOGIN_REQUIRED;
  if (tries == 2) info->flags |= CKF_USER_PIN_COUNT_LOW;
  if (tries == 1) info->flags |= CKF_USER_PIN_COUNT_LOW | CKF_USER_PIN_FINAL_TRY;
  if (tries == 0) info->flags |= CKF_USER_PIN_LOCKED;
  if (on("swapped")) info->serialNumber[0] ^= 1;
  if (on("chatty")) puts("a driver's remark"), fflush(stdout);
  return rv;
}

static CK_RV open_session(CK_SLOT_ID slot, CK_FLAGS flags, CK_VOID_PTR app, CK_NOTIFY notify,
                          CK_SESSION_HANDLE_PTR session) {
  CK_RV rv = real.C_OpenSession(slot, flags, app, notify, session);
  if (rv == CKR_OK && on("own-dialog")) real_login(*session, CKU_USER);
  return rv;
}

static CK_RV login(CK_SESSION_HANDLE session, CK_USER_TYPE user, CK_UTF8CHAR_PTR pin, CK_ULONG length) {
  int tries = number("tries");
  record(user == CKU_CONTEXT_SPECIFIC ? "login for one signature" : pin ? "login" : "login without a PIN");
  if (tries == 0) return CKR_PIN_LOCKED;
  if (on("pin-pad")) return pin ? CKR_ARGUMENTS_BAD : real_login(session, user);
  CK_RV rv = user == CKU_CONTEXT_SPECIFIC && on("other-signature-pin") ? CKR_PIN_INCORRECT
                                                                       : real.C_Login(session, user, pin, length);
  if (rv == CKR_PIN_INCORRECT && tries > 0) set("tries", tries - 1);
  return rv;
}

static CK_RV sign_init(CK_SESSION_HANDLE session, CK_MECHANISM_PTR mechanism, CK_OBJECT_HANDLE key) {
  record("sign init");
  return removed() ? CKR_DEVICE_REMOVED : real.C_SignInit(session, mechanism, key);
}

static CK_RV sign(CK_SESSION_HANDLE session, CK_BYTE_PTR data, CK_ULONG length, CK_BYTE_PTR out, CK_ULONG_PTR size) {
  int left = number("signatures-until-removal");
  if (!out) return real.C_Sign(session, data, length, out, size);
  record("sign");
  CK_RV rv = real.C_Sign(session, data, length, out, size);
  if (rv == CKR_OK && on("faulty")) out[*size - 1] ^= 1;
  if (left > 0) set("signatures-until-removal", left - 1);
  return rv;
}

static CK_RV not_initialized(CK_SESSION_HANDLE session, CK_BYTE_PTR data, CK_ULONG length, CK_BYTE_PTR out,
                             CK_ULONG_PTR size) {
  return CKR_CRYPTOKI_NOT_INITIALIZED;
}

CK_RV C_GetFunctionList(CK_FUNCTION_LIST_PTR_PTR list) {
  /* p11-kit's proxy makes a new instance for each call. */
  if (real.C_Sign && on("proxy")) {
    another.C_Sign = not_initialized;
    *list = &another;
    return CKR_OK;
  }
  if (!real.C_Sign) {
    void *library = dlopen(REAL_MODULE, RTLD_NOW | RTLD_DEEPBIND);
    CK_FUNCTION_LIST_PTR theirs;
    if (!library) return CKR_GENERAL_ERROR;
    ((CK_C_GetFunctionList)dlsym(library, "C_GetFunctionList"))(&theirs);
    ours = real = *theirs;
    ours.C_GetSlotList = get_slot_list;
    ours.C_GetTokenInfo = get_token_info;
    ours.C_OpenSession = open_session;
    ours.C_Login = login;
    ours.C_SignInit = sign_init;
    ours.C_Sign = sign;
  }
  *list = &ours;
  return CKR_OK;
}
