//! A throwaway certificate authority.

use std::fs;
use std::path::{Path, PathBuf};

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};

use super::text;

pub struct Authority {
    issuer: CertifiedIssuer<'static, KeyPair>,
    folder: PathBuf,
    /// The file with its certificate.
    pub file: String,
}

impl Authority {
    pub fn new(folder: &Path, name: &str) -> Self {
        let mut parameters = CertificateParams::default();
        parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        parameters.distinguished_name.push(DnType::CommonName, name);
        let key = KeyPair::generate().unwrap();
        let issuer = CertifiedIssuer::self_signed(parameters, key).unwrap();
        let file = folder.join(format!("{name}.crt"));
        fs::write(&file, issuer.pem()).unwrap();
        Self {
            issuer,
            folder: folder.into(),
            file: text(&file).into(),
        }
    }

    /// The files of a certificate for 127.0.0.1, and of its key.
    pub fn issue(&self, name: &str) -> [String; 2] {
        self.issue_until(name, 4000)
    }

    /// It expires as that year begins.
    pub fn issue_until(&self, name: &str, year: i32) -> [String; 2] {
        let key = KeyPair::generate().unwrap();
        let mut parameters = CertificateParams::new(["127.0.0.1".to_owned()]).unwrap();
        parameters.not_after = rcgen::date_time_ymd(year, 1, 1);
        let certificate = parameters.signed_by(&key, &self.issuer).unwrap();
        [("crt", certificate.pem()), ("key", key.serialize_pem())].map(|(extension, pem)| {
            let file = self.folder.join(format!("{name}.{extension}"));
            fs::write(&file, pem).unwrap();
            text(&file).into()
        })
    }
}
