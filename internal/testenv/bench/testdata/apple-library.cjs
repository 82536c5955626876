// Times Apple's library on the transaction JWS in a file, with online checks off, and prints nanoseconds for each call.
const fs = require("node:fs");
const { SignedDataVerifier } = require("@apple/app-store-server-library");

const jws = fs.readFileSync(process.argv[2], "utf8");
const [header, payload] = jws.split(".", 2).map((part) => JSON.parse(Buffer.from(part, "base64url")));
const onlineChecks = false;
const verifier = new SignedDataVerifier([Buffer.from(header.x5c[2], "base64")], onlineChecks, payload.environment, payload.bundleId, 1);

async function time(calls) {
  const start = process.hrtime.bigint();
  for (let i = 0; i < calls; i++) await verifier.verifyAndDecodeTransaction(jws);
  return (process.hrtime.bigint() - start) / BigInt(calls);
}

time(200).then(() => time(100)).then((nanoseconds) => console.log(String(nanoseconds)));
