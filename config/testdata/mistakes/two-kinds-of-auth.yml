# 4: webhooks.http: at most one of basic_auth, oauth2 & authorization must be configured
webhooks:
  - url: http://localhost/hunter2
    http:
      basic_auth: {username: ann, password: hunter2}
      authorization: {credentials: hunter2}
