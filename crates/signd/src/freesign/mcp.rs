//! The Model Context Protocol over HTTP, without sessions or streams. An agent can open an envelope, but not sign.

use std::sync::Arc;

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use base64::Engine;
use serde_json::{Map, Value, json};

use super::envelope::check_envelope_id;
use super::fields::Fields;
use super::state::Freesign;
use super::{anchors, create, receipts};
use crate::shared::clock;
use crate::shared::config::VERSION;
use crate::shared::error::{ApiError, Result};
use crate::shared::http::client::Client;
use crate::shared::http::extract::Body;

/// Newest first.
const VERSIONS: [&str; 2] = ["2025-11-25", "2025-06-18"];

const PARSE_ERROR: i32 = -32700;
const INVALID_REQUEST: i32 = -32600;
const METHOD_NOT_FOUND: i32 = -32601;
const INVALID_PARAMS: i32 = -32602;

/// An argument's name and pattern.
type Argument = (&'static str, &'static str);

const DOCUMENT: Argument = ("document_sha256", "^[a-f0-9]{64}$");
const ENVELOPE: Argument = ("envelope_id", "^env_[a-f0-9]{32}$");
const ANCHOR: Argument = ("anchor_id", "^ots_[a-f0-9]{32}$");

#[derive(Clone, Copy, PartialEq)]
enum Tool {
    Create,
    LookUp,
    Receipt,
    Audit,
    Proof,
}

const TOOLS: [(Tool, &str, &[Argument], &str); 5] = [
    (
        Tool::Create,
        "create_signing_envelope",
        &[DOCUMENT],
        "Opens an envelope for the PDF with this SHA-256, and returns a link at which one person signs it. \
         Never send the PDF: the person opens their own copy on that page.",
    ),
    (Tool::LookUp, "verify_document_hash", &[DOCUMENT], "Lists the signed envelopes of an original or finished PDF."),
    (Tool::Receipt, "get_receipt", &[ENVELOPE], "Returns an envelope's status, signed receipts and timestamp anchors."),
    (
        Tool::Audit,
        "verify_audit_chain",
        &[ENVELOPE],
        "Returns an envelope's audit events, and whether they are intact.",
    ),
    (Tool::Proof, "get_ots_proof", &[ENVELOPE, ANCHOR], "Returns an anchor's OpenTimestamps proof, in base64."),
];

pub async fn describe(State(app): State<Arc<Freesign>>, client: Client) -> Result<Json<Value>> {
    // A client that asks for the server's own stream learns from 405 that there is none.
    if client.header("accept").is_some_and(|accept| accept.contains("text/event-stream")) {
        let message = "This server opens no stream. POST each message.";
        return Err(ApiError::new(StatusCode::METHOD_NOT_ALLOWED, "method_not_allowed", message));
    }
    Ok(Json(json!({
        "name": "tpmfido-signd",
        "version": VERSION,
        "transport": "streamable-http",
        "endpoint": format!("{}/mcp", app.shared.origin),
        "protocol_versions": VERSIONS,
        "tools": tools(),
    })))
}

pub async fn serve(State(app): State<Arc<Freesign>>, client: Client, Body(body): Body) -> Result<Response> {
    if client.header("origin").is_some_and(|origin| origin != app.shared.origin) {
        return Err(ApiError::forbidden("origin_not_allowed", "Another site's pages cannot use this endpoint."));
    }
    let refuse =
        |code, why: &str| Ok((StatusCode::BAD_REQUEST, reply(&Value::Null, Err((code, why.into())))).into_response());
    let message: Value = match evidence::json::parse(&body) {
        Ok(message) => message,
        Err(why) => return refuse(PARSE_ERROR, &format!("The body cannot be read as JSON: {why}.")),
    };
    let id = message.get("id");
    if message["jsonrpc"] != "2.0" || id.is_some_and(|id| !id.is_string() && !id.is_number()) {
        return refuse(INVALID_REQUEST, "The body is not one JSON-RPC 2.0 message.");
    }
    let (Some(id), Some(method)) = (id, message["method"].as_str()) else {
        return Ok(StatusCode::ACCEPTED.into_response());
    };
    let params = &message["params"];
    let outcome = match method {
        "initialize" => Ok(json!({
            "protocolVersion": VERSIONS.into_iter().find(|known| params["protocolVersion"] == *known).unwrap_or(VERSIONS[0]),
            "capabilities": {"tools": {}},
            "serverInfo": {"name": "tpmfido-signd", "version": VERSION},
        })),
        "ping" => Ok(json!({})),
        "tools/list" => Ok(json!({"tools": tools()})),
        "tools/call" => match TOOLS.iter().find(|(_, name, ..)| params["name"] == *name) {
            None => Err((INVALID_PARAMS, "There is no such tool. tools/list names them.".into())),
            Some((tool, ..)) => {
                let arguments = params["arguments"].as_object().cloned().unwrap_or_default();
                Ok(tool_result(run(&app, &client, *tool, &arguments.into()).await))
            }
        },
        _ => Err((METHOD_NOT_FOUND, "This server has only tools.".into())),
    };
    Ok(reply(id, outcome).into_response())
}

async fn run(app: &Freesign, client: &Client, tool: Tool, arguments: &Fields) -> Result<Value> {
    let document = || arguments.sha256(DOCUMENT.0, "invalid_document_sha256");
    let envelope = || {
        let id = arguments.text(ENVELOPE.0, "invalid_envelope_id")?;
        check_envelope_id(id).map(|()| id)
    };
    match tool {
        Tool::Create => {
            let envelope = create::open(app, client, document()?, None).await?;
            let origin = &app.shared.origin;
            Ok(json!({
                "envelope_id": envelope.id,
                "signing_url": format!("{origin}/?envelope={}&hash={}", envelope.id, envelope.document_sha256),
                "expires_at": clock::text(envelope.expires_at),
                "session_binding_required": true,
            }))
        }
        Tool::LookUp => receipts::matches(app, document()?).await,
        Tool::Receipt => receipts::receipt(app, envelope()?).await,
        Tool::Audit => receipts::audit(app, envelope()?).await,
        Tool::Proof => {
            let (envelope, anchor) = (envelope()?, arguments.text(ANCHOR.0, "invalid_anchor_id")?);
            let proof = anchors::proof(app, envelope, anchor).await?;
            Ok(json!({
                "envelope_id": envelope,
                "anchor_id": anchor,
                "proof_base64": base64::engine::general_purpose::STANDARD.encode(proof),
                "proof_download": anchors::download_path(envelope, anchor),
            }))
        }
    }
}

fn tools() -> Vec<Value> {
    let describe = |(tool, name, arguments, description): (Tool, &str, &[Argument], &str)| {
        let property = |&(name, pattern): &Argument| (name.to_owned(), json!({"type": "string", "pattern": pattern}));
        let properties: Map<_, _> = arguments.iter().map(property).collect();
        let required: Vec<_> = arguments.iter().map(|(name, _)| name).collect();
        json!({
            "name": name,
            "description": description,
            "inputSchema": {"type": "object", "properties": properties, "required": required},
            "annotations": {"readOnlyHint": tool != Tool::Create, "destructiveHint": false},
        })
    };
    TOOLS.map(describe).into()
}

fn tool_result(outcome: Result<Value>) -> Value {
    let is_error = outcome.is_err();
    let value = outcome.unwrap_or_else(|error| json!({"error": error.code, "message": error.message}));
    json!({"content": [{"type": "text", "text": value.to_string()}], "structuredContent": value, "isError": is_error})
}

fn reply(id: &Value, outcome: Result<Value, (i32, String)>) -> Json<Value> {
    Json(match outcome {
        Ok(result) => json!({"jsonrpc": "2.0", "id": id, "result": result}),
        Err((code, message)) => json!({"jsonrpc": "2.0", "id": id, "error": {"code": code, "message": message}}),
    })
}
