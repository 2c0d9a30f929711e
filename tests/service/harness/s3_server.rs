//! Two implementations of S3 by others. SeaweedFS checks signatures, and moto does not.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use tempfile::TempDir;

use super::{Cluster, Process, Proxy, Running, free_address, text, until};

pub const S3_SECRET: &str = "a-dummy-secret";

pub struct S3Server {
    address: String,
    /// The product's way to the server.
    pub link: Proxy,
    _server: Process,
    _folder: TempDir,
}

fn port_of(address: &str) -> &str {
    address.split_once(':').unwrap().1
}

impl S3Server {
    pub fn moto() -> Self {
        let address = free_address();
        let mut command = Command::new("moto_server");
        command.args(["-H", "127.0.0.1", "-p", port_of(&address)]);
        Self::serving(address, command.start(), TempDir::new().unwrap())
    }

    pub fn seaweedfs() -> Self {
        let (address, folder) = (free_address(), TempDir::new().unwrap());
        // The tests' own requests are not signed. A signed one must be right.
        let identities = serde_json::json!({ "identities": [
            { "name": "anonymous", "actions": ["Admin"] },
            { "name": "tweedfield", "actions": ["Read", "Write", "List"],
              "credentials": [{ "accessKey": "dummy", "secretKey": S3_SECRET }] },
        ] });
        fs::write(folder.path().join("s3.json"), identities.to_string()).unwrap();
        let mut command = Command::new("weed");
        command.current_dir(folder.path()).args([
            "server",
            "-ip=127.0.0.1",
            "-ip.bind=127.0.0.1",
            "-master.telemetry=false",
            "-master.volumeSizeLimitMB=64",
            "-volume.max=32",
            "-s3",
            "-s3.config=s3.json",
            "-s3.port.iceberg=0",
        ]);
        command.arg(format!("-dir={}", text(folder.path())));
        command.arg(format!("-s3.port={}", port_of(&address)));
        let ports = ["master.port", "volume.port", "filer.port"];
        let grpc_ports = ports
            .iter()
            .chain(&["s3.port"])
            .map(|own| format!("{own}.grpc"));
        for flag in grpc_ports.chain(ports.map(String::from)) {
            command.arg(format!("-{flag}={}", port_of(&free_address())));
        }
        Self::serving(address, command.start(), folder)
    }

    fn serving(address: String, server: Process, folder: TempDir) -> Self {
        let server = Self {
            link: Proxy::to(&address),
            address,
            _server: server,
            _folder: folder,
        };
        until("a bucket", || {
            server.try_request("PUT", "bucket", b"").is_ok()
        });
        server
    }

    #[track_caller]
    pub fn request(&self, method: &str, path: &str, body: &[u8]) -> String {
        self.try_request(method, path, body).unwrap()
    }

    fn try_request(&self, method: &str, path: &str, body: &[u8]) -> std::io::Result<String> {
        let mut stream = TcpStream::connect(&self.address)?;
        let head = format!(
            "{method} /{path} HTTP/1.0\r\nHost: {}\r\nContent-Length: {}\r\n\r\n",
            self.address,
            body.len()
        );
        stream.write_all(&[head.as_bytes(), body].concat())?;
        let mut reply = String::new();
        stream.read_to_string(&mut reply)?;
        match reply.contains(" 200 OK") {
            true => Ok(reply),
            false => Err(std::io::Error::other(reply)),
        }
    }

    pub fn variables(&self) -> [(&str, String); 4] {
        [
            ("AWS_ENDPOINT", format!("http://{}", self.link.address)),
            ("AWS_ALLOW_HTTP", "true".into()),
            ("AWS_ACCESS_KEY_ID", "dummy".into()),
            ("AWS_SECRET_ACCESS_KEY", S3_SECRET.into()),
        ]
    }

    pub fn store(&self, cluster: Cluster) -> Cluster {
        (cluster.set("TWEEDFIELD_STORE", "s3://bucket/store")).set_all(&self.variables())
    }
}
