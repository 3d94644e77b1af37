// Made the files in 0.1/. To add a later version's beside them: node tests/stored/documents/make.js FOLDER
// Never replace a released version's files: they stand for those that people have.
import fs from 'node:fs';
import path from 'node:path';
import { Desk } from '../../documents/desk.js';
import { makePdf } from '../../documents/pdf-maker.js';
import { callHost } from '../../support/host-client.js';
import { OK } from '../../support/pinentry.js';
import { TOKEN_PIN } from '../../support/softhsm.js';
import { TimestampAuthority } from '../../support/timestamp-authority.js';
import { Backend } from '../../webhsm/support/backend.js';
import { inlineGroup, remoteGroup, signingRequest } from '../../webhsm/support/requests.js';

const folder = path.resolve(process.argv[2]);
fs.mkdirSync(folder);
const keep = (name, file) => fs.writeFileSync(path.join(folder, name), fs.readFileSync(file));

const desk = await Desk.create({ subject: '/CN=First Signer', days: 100 * 365 });
const second = { key: await desk.token.addKey({ type: 'rsa', subject: '/CN=Second Signer' }) };
const tsa = await TimestampAuthority.start(desk.ca);
const stamped = ['--tsa', tsa.url];

const labelled = await desk.sign(desk.write('.pdf', makePdf()), ['--label', 'Schváleno', ...stamped]);
keep('root.pem', desk.root);
keep('stamped.pdf', labelled);
keep('twice.pdf', await desk.sign(labelled, [], second));
const order = desk.write('.xml', '<?xml version="1.0"?>\r\n<Order xmlns="urn:shop"><Item Id="i1"><Name>Café</Name></Item></Order>\r\n');
keep('order.xml', await desk.sign(await desk.sign(order, ['--xpath', '//Item', '--id-attribute', 'Id']), [], second));
keep('note.txt.p7m', await desk.sign(desk.write('.txt', 'Pay 100\n'), stamped));
tsa.stop();

const backend = await Backend.start();
const [api, env] = ['https://api.example.com', backend.env];
desk.home.pinentry.always({ pin: TOKEN_PIN, confirm: OK });
const request = (requestId, group) => ({ ...signingRequest(desk.key.sha256, { objectGroups: [group] }), requestId });
const report = { ...request('r1', remoteGroup(api, 'pdf', ['report é'])), correlationId: 'c1' };
await callHost(desk.home, { type: 'sign', origin: 'https://school.example.com', request: report }, { env });
await callHost(desk.home, request('r2', inlineGroup(api, 'text', { grade: 'Pay 100\n' })), { env });
keep('signing-journal.jsonl', desk.home.path('.local/share/tpm-fido/signing-journal.jsonl'));
